"""From a spatial model's formulas to design matrices.

Detection has a row for each distinct *condition*: a kind of trap and occasion, for a group of
animals with some experience. Density has a row for each session, group and kind of habitat.
"""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bayesrecap.data.mask import Mask
from bayesrecap.data.traps import Detections
from bayesrecap.data.validation import InputError
from bayesrecap.numerics.special import Array
from bayesrecap.schemes.effects import Columns, Design, as_label, kinds_of, labels_of_rows
from bayesrecap.schemes.formula import Factor, Formula
from bayesrecap.schemes.spatial.model import BUILT_IN, OF_EXPERIENCE, Sessions, SpatialModel

_MOST_GROUPS = 12
_MOST_CONDITIONS = 200_000


class Stratum(NamedTuple):
    """One group of animals in one session.

    ``animals`` numbers those that were caught, within the session. ``conditions`` has the axes b,
    bk, kind of trap and kind of occasion. ``habitat`` is the row of density for each cell.
    """

    session: int
    group: int
    animals: Array
    habitat: Array
    conditions: Array
    trap_kind: Array
    occasion_kind: Array

    def condition(self, b: Array, bk: Array, trap: Array, occasion: Array) -> Array:
        """The row of detection, for an animal caught before (b), and at that very trap (bk)."""
        return self.conditions[1 * b, 1 * bk, self.trap_kind[trap], self.occasion_kind[occasion]]


class Designs:
    """Every design matrix of a model, and the strata that say which row applies where.

    Attributes
    ----------
    of
        The `Design` of "D", of "g0" or "lambda0", and of "sigma".
    groups, conditions
        Their labels, such as "sex = f" and "b = 1, sex = f".
    """

    def __init__(self, model: SpatialModel, sessions: Sessions, masks: Sequence[Mask]) -> None:
        self._sessions, self._masks = list(sessions.values()), masks
        self._of_sessions = session_covariates(sessions)
        traits = traits_of(model.covariates, self._sessions)
        self._of_groups, group_of_animals = _groups(traits, self._sessions)
        self.groups = labels_of_rows(self._of_groups) or [""]
        strata = list(product(range(len(sessions)), range(len(self.groups))))

        self.of: dict[str, Design] = {}
        self.density_formula = _with_own_densities(model, traits, len(sessions))
        habitats = self._add_density(strata)
        conditions = self._add_detection(model, strata)
        self.strata = [
            Stratum(session, group, np.flatnonzero(group_of_animals[session] == group), rows, *own)
            for (session, group), own, rows in zip(strata, conditions, habitats, strict=True)
        ]

    def _fixed_in(self, session: int, group: int) -> Columns:
        """The covariates that have one value in a stratum."""
        fixed = {name: values[session] for name, values in self._of_sessions.items()}
        return fixed | {name: values[group] for name, values in self._of_groups.items()}

    def _add_density(self, strata: list[tuple[int, int]]) -> list[Array]:
        names, tables, habitats, first_row = self.density_formula.covariates, [], [], 0
        for session, group in strata:
            mask, fixed = self._masks[session], self._fixed_in(session, group)
            of_cells = {"x": mask.x, "y": mask.y, **mask.covariates}
            _require(names, [*fixed, *of_cells], "density", "the mask, of sessions and of animals")
            of_habitats, habitat = kinds_of(_chosen(of_cells, names, fixed), len(mask.x))
            tables.append(_table(fixed | of_habitats, names, (habitat.max() + 1,)))
            habitats.append(first_row + habitat)
            first_row += habitat.max() + 1
        cells = np.bincount(np.concatenate(habitats))
        self.of["D"] = Design(self.density_formula, _stacked(tables), cells)
        return habitats

    def _add_detection(self, model: SpatialModel, strata: list[tuple[int, int]]) -> list[tuple]:
        formulas = {x: model.formula_of(x) for x in (model.function.height, "sigma")}
        names = tuple(dict.fromkeys(x for each in formulas.values() for x in each.covariates))
        b, bk = np.indices((2, 2, 1, 1))[:2]
        of_experience = dict(zip(OF_EXPERIENCE, (b | bk, bk), strict=True))
        tables, kinds = [], []
        for session, group in strata:
            data, fixed = self._sessions[session], self._fixed_in(session, group)
            of_traps = {name: np.array(x) for name, x in data.traps.covariates.items()}
            of_occasions = _occasion_covariates(data)
            held = [*fixed, *of_experience, *of_occasions, *of_traps]
            _require(names, held, "detection", "traps, occasions, sessions and animals")
            of_traps, trap_kind = kinds_of(_chosen(of_traps, names, fixed), len(data.traps.names))
            of_occasions, occasion_kind = kinds_of(
                _chosen(of_occasions, names, fixed), data.occasions
            )
            shape = 2, 2, trap_kind.max() + 1, occasion_kind.max() + 1
            varying = of_experience | of_occasions | {x: v[:, None] for x, v in of_traps.items()}
            tables.append(_table(fixed | varying, names, shape))
            kinds.append((shape, trap_kind, occasion_kind))

        sizes = [np.prod(shape) for shape, _, _ in kinds]
        distinct, condition = kinds_of(_stacked(tables), sum(sizes))
        if condition.max() >= _MOST_CONDITIONS:
            raise InputError(
                f"detection would differ among {condition.max() + 1:,} kinds of trap and occasion; "
                "round their covariates, or leave one out"
            )
        self.conditions = labels_of_rows(distinct) or [""]
        for response, formula in formulas.items():
            self.of[response] = Design(formula, distinct, np.bincount(condition))
        each = np.split(condition, np.cumsum(sizes)[:-1])
        return [(x.reshape(shape), *own) for x, (shape, *own) in zip(each, kinds, strict=True)]


def session_covariates(sessions: Sessions) -> Columns:
    """With "session" as a category, and "Session" counting them from 0, for a trend."""
    columns = {
        "session": np.array(list(sessions)),
        "Session": np.arange(len(sessions), dtype=float),
    }
    each = list(map(constant_in, sessions.values()))
    shared = [name for name in each[0] if all(name in own for own in each)]
    return {name: np.array([own[name] for own in each]) for name in shared} | columns


def constant_in(data: Detections) -> dict[str, Any]:
    """A session's own covariates, and those that all its traps share."""
    of_traps = {name: x[0] for name, x in data.traps.covariates.items() if len(set(x)) == 1}
    return of_traps | data.session_covariates


def _occasion_covariates(data: Detections) -> Columns:
    """With "t" as a category, and "T" counting from 0. One not sampled borrows from another."""
    is_sampled, number = data.usage.any(axis=0), np.arange(data.occasions)
    stand_in = np.where(is_sampled, number, is_sampled.argmax())
    columns = {**data.occasion_covariates, "t": number + 1, "T": number.astype(float)}
    return {name: values[stand_in] for name, values in columns.items()}


def traits_of(names: Iterable[str], sessions: Sequence[Detections]) -> list[str]:
    """Those of these covariates that are traits of the animals."""
    held = [data.covariates for data in sessions if data.animals]
    return [name for name in names if name not in BUILT_IN and all(name in own for own in held)]


def _groups(traits: Sequence[str], sessions: Sequence[Detections]) -> tuple[Columns, list[Array]]:
    """The traits of each group that was seen, and for each session the group of each animal."""
    animals = [data.animals for data in sessions]
    columns = {
        name: np.concatenate([data.covariates[name] for data in sessions if data.animals])
        for name in traits
    }
    of_groups, group = kinds_of(columns, sum(animals))
    if group.max() >= _MOST_GROUPS:
        raise InputError(
            f"{' and '.join(traits)} would make {group.max() + 1} groups of animals, each with its "
            f"own density; put the values in classes, to make at most {_MOST_GROUPS}"
        )
    as_text = {name: np.array(list(map(as_label, x))) for name, x in of_groups.items()}
    return as_text, np.split(group, np.cumsum(animals)[:-1])


def _with_own_densities(model: SpatialModel, traits: Sequence[str], sessions: int) -> Formula:
    """Each group has a density of its own. So has each session, unless D has a formula."""
    formula = model.formula_of("D")
    added = [name for name in traits if name not in formula.covariates]
    if sessions > 1 and "D" not in model.parsed:
        added.insert(0, "session")
    return Formula((*formula.terms, *((Factor(name),) for name in added)))


def _require(names: Sequence[str], held: Sequence[str], what: str, owners: str) -> None:
    for name in names:
        if name not in held:
            raise InputError(
                f"{what} cannot depend on {name!r}: it takes covariates of {owners}, and these "
                f"data have {', '.join(held)}; correct the name, or add the covariate"
            )


def _chosen(columns: Columns, names: Sequence[str], fixed: Columns) -> Columns:
    return {name: x for name, x in columns.items() if name in names and name not in fixed}


def _table(columns: Columns, names: Sequence[str], shape: tuple[int, ...]) -> Columns:
    return {name: np.broadcast_to(columns[name], shape).ravel() for name in names}


def _stacked(tables: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
