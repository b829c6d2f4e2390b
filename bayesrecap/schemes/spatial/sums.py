"""The sums over traps and occasions in the spatial likelihood, worked out once as matrices.

A hazard depends only on the distance and the condition. So each evaluation tabulates it at a few
dozen distances, and every sum of hazards is a fixed matrix times that table. The cost then does not
grow with the traps or the occasions. Only traps within *reach* of a cell count towards it, and an
animal's *places* are the cells near enough to its captures to hold its centre.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree, distance

from bayesrecap.data.mask import Mask
from bayesrecap.data.traps import Detections
from bayesrecap.data.validation import Unsupported
from bayesrecap.numerics.linear import ExactTable, LinearMap, Runs, SmoothTable
from bayesrecap.numerics.special import Array
from bayesrecap.schemes.spatial.design import Designs, Stratum
from bayesrecap.schemes.spatial.model import SpatialModel

_MOST_EXACT = 4000  # hazards at a trap and cell, up to which none is interpolated
_MOST_PAIRS = 12 * 10**6  # of a cell and a trap or a capture near it; each takes 48 bytes
_PAIRS_AT_ONCE = 10**6


class TooLarge(Unsupported):
    """The sums would not fit in memory."""


@dataclass(frozen=True, eq=False)
class Sums:
    """A study as matrices. Those of the places have a row for each animal and place, by animal.

    Attributes
    ----------
    distances
        At which the hazard of each condition is tabulated.
    exposure
        From that table to sums of u·h over traps and occasions. The first rows are for an animal
        that is never caught, and ``sampled`` has the stratum and the cell of each of those.
    competition
        From the table to H, the sum over the traps on one occasion, for "multi" detectors.
    efforts
        Each distinct condition and usage with which anything was caught.
    places, cell, habitat
        For each place: its animal, its cell of the mask, and its row of density.
    own_exposure, own_competition, own_captures
        From the exposures, the competitions and a table for each effort, to each place's sum.
    """

    distances: Array
    exposure: LinearMap
    sampled: tuple[Array, Array]
    competition: LinearMap
    efforts: tuple[Array, Array]
    places: Runs
    cell: Array
    habitat: Array
    own_exposure: LinearMap
    own_competition: LinearMap
    own_captures: LinearMap

    def keeping(self, rows: Array) -> "Sums":
        """With only these places."""
        of_places = ("cell", "habitat", "own_exposure", "own_competition", "own_captures")
        kept = {name: getattr(self, name)[rows] for name in of_places}
        return replace(self, places=Runs(self.places.owner[rows]), **kept)


class _Animal(NamedTuple):
    """One that was caught: its number in the study, its captures, and its places."""

    number: int
    trap: Array
    occasion: Array
    records: Array
    last_at_risk: int
    cells: Array


class _Totals:
    """Collects sums of hazards over traps. Those with the same usage share their rows."""

    def __init__(self, columns: int) -> None:
        self._columns = columns
        self._usages: dict[Hashable, tuple[Any, Any, list[Array], list[Array]]] = {}

    def add(self, key: Hashable, near: Any, usage: Callable, cells: Array, rows: Array) -> None:
        """Ask for the sum at these cells, to be added to these rows of the places, or −1."""
        if key not in self._usages:
            self._usages[key] = near, usage(), [], []
        self._usages[key][2].append(cells)
        self._usages[key][3].append(rows)

    def matrices(self, places: int) -> tuple[LinearMap, LinearMap]:
        """From the table of hazards to the sums, and from those to each place's own."""
        blocks, rows, columns, first = [sparse.csr_array((0, self._columns))], [], [], 0
        for near, usage, cells, own_rows in self._usages.values():
            distinct, which = np.unique(np.concatenate(cells), return_inverse=True)
            nodes = sparse.eye_array(near.shape[1] // usage.shape[0])
            blocks.append(near[distinct] @ sparse.kron(usage, nodes, format="csr"))
            is_of_place = (own := np.concatenate(own_rows)) >= 0
            rows.append(own[is_of_place])
            columns.append(first + which[is_of_place])
            first += len(distinct)
        entries = tuple(np.concatenate([np.empty(0, int), *x]) for x in (rows, columns))
        to_places = sparse.coo_array((np.ones(len(entries[0])), entries), shape=(places, first))
        return LinearMap(sparse.vstack(blocks)), LinearMap(to_places)


def sums_of(
    model: SpatialModel,
    sessions: Sequence[Detections],
    masks: Sequence[Mask],
    designs: Designs,
    reach: float,
    scale: float,
) -> Sums:
    """The matrices of a study. ``scale`` is a distance over which the hazard changes little."""
    trees = [KDTree(mask.points) for mask in masks]
    conditions = len(designs.conditions)
    table = _table_for(sessions, masks, conditions, scale)
    near = [_near(x, tree, reach, table) for x, tree in zip(sessions, trees, strict=True)]
    exposure, competition = (_Totals(conditions * len(table.nodes)) for _ in range(2))
    usages = [_Usage(model, sessions[x.session], x, conditions) for x in designs.strata]

    animals = sorted(_animals(sessions, designs, trees, reach), key=lambda x: x[1].number)
    _check_size(sum(len(x.cells) * len(np.unique(x.trap)) for _, x in animals))
    sampled = []
    for number, (stratum, usage) in enumerate(zip(designs.strata, usages, strict=True)):
        in_reach = np.flatnonzero(np.diff(near[stratum.session].indptr))
        cells = np.unique(np.concatenate([in_reach, *(x.cells for k, x in animals if k == number)]))
        exposure.add(*usage.in_all(None, near[stratum.session]), cells, np.full(len(cells), -1))
        sampled.append([np.full(len(cells), number), cells])

    efforts: dict[tuple[int, float], int] = {}
    captures, places = [], 0
    for number, animal in animals:
        stratum, usage = designs.strata[number], usages[number]
        rows = places + np.arange(len(animal.cells))
        places += len(rows)
        exposure.add(*usage.in_all(animal, near[stratum.session]), animal.cells, rows)
        for occasion in animal.occasion.tolist() if model.detector == "multi" else ():
            competition.add(*usage.on(occasion, animal, near[stratum.session]), animal.cells, rows)
        centres = trees[stratum.session].data[animal.cells]
        for (trap, condition, used), times in usage.of_captures(animal).items():
            away = np.hypot(*(centres - usage.points[trap]).T)
            effort = efforts.setdefault((condition, used), len(efforts))
            captures.append((rows, away, effort, times))

    to_exposure, own_exposure = exposure.matrices(places)
    to_competition, own_competition = competition.matrices(places)
    condition_at_capture, usage_at_capture = np.array(list(efforts)).T
    return Sums(
        distances=table.nodes,
        exposure=to_exposure,
        sampled=tuple(np.hstack(sampled)),
        competition=to_competition,
        efforts=(condition_at_capture.astype(int), usage_at_capture),
        places=Runs(np.concatenate([np.full(len(x.cells), x.number) for _, x in animals])),
        cell=np.concatenate([x.cells for _, x in animals]),
        habitat=np.concatenate([designs.strata[k].habitat[x.cells] for k, x in animals]),
        own_exposure=own_exposure,
        own_competition=own_competition,
        own_captures=_captures_map(captures, table, (places, len(efforts) * len(table.nodes))),
    )


class _Usage:
    """The usage of each trap (rows) under each condition, as one stratum's animals meet it.

    Each comes with a key, which is the same for any two that must be equal.
    """

    def __init__(self, model: SpatialModel, data: Detections, stratum: Stratum, conditions: int):
        self.points, self._usage = data.traps.points, data.usage
        self._stratum, self._shape = stratum, (len(self.points), conditions)
        self._has_b, self._has_bk = ("b" in model.covariates, "bk" in model.covariates)
        self._counts, self._is_bernoulli = (model.detector == x for x in ("count", "proximity"))
        layouts = np.vstack([self._usage, stratum.occasion_kind]).T
        self._layout = np.unique(layouts, axis=0, return_inverse=True)[1].ravel().tolist()

    def in_all(self, animal: _Animal | None, near: Any) -> tuple[Hashable, Any, Callable]:
        """Over the occasions on which an animal was at risk. None is one that is never caught."""
        occasions = np.arange(self._usage.shape[1] if animal is None else animal.last_at_risk + 1)
        first, at_traps = self._experience(animal, before=occasions[-1])
        key = self._stratum[:2], len(occasions), first, tuple(at_traps.items())
        return key, near, lambda: self._summed(animal, occasions)

    def on(self, occasion: int, animal: _Animal, near: Any) -> tuple[Hashable, Any, Callable]:
        """On one occasion."""
        first, at_traps = self._experience(animal, before=occasion)
        key = self._stratum[:2], self._layout[occasion], first is None, frozenset(at_traps)
        return key, near, lambda: self._summed(animal, np.array([occasion]))

    def of_captures(self, animal: _Animal) -> dict[tuple[int, int, float], int]:
        """The animal's records by trap, condition and usage. Only Bernoulli trials need usage."""
        condition = self._condition(animal, animal.trap, animal.occasion)
        usage = self._usage[animal.trap, animal.occasion] ** self._is_bernoulli
        tally: dict[tuple[int, int, float], int] = {}
        kinds = zip(animal.trap.tolist(), condition.tolist(), usage.tolist(), strict=True)
        for kind, count in zip(kinds, animal.records.tolist(), strict=True):
            tally[kind] = tally.get(kind, 0) + (count if self._counts else 1)
        return tally

    def _experience(self, animal: _Animal | None, before: int) -> tuple[int | None, dict[int, int]]:
        """The first capture before an occasion, and that at each trap, if the model heeds them."""
        if animal is None or not (self._has_b or self._has_bk):
            return None, {}
        earlier = [(s, k) for s, k in zip(animal.occasion, animal.trap, strict=True) if s < before]
        at_traps = {k: s for s, k in sorted(earlier, reverse=True)}
        return min(at_traps.values(), default=None), at_traps if self._has_bk else {}

    def _condition(self, animal: _Animal | None, trap: Array, occasion: Array) -> Array:
        first_at_trap = np.full(len(self.points), np.inf)
        if animal is not None and (self._has_b or self._has_bk):
            np.minimum.at(first_at_trap, animal.trap, animal.occasion)
        b, bk = occasion > first_at_trap.min(), occasion > first_at_trap[trap]
        return self._stratum.condition(b, bk, trap, occasion)

    def _summed(self, animal: _Animal | None, occasions: Array) -> Any:
        trap, which = np.nonzero(self._usage[:, occasions])
        condition = self._condition(animal, trap, occasions[which])
        usage = self._usage[trap, occasions[which]]
        return sparse.csr_array((usage, (trap, condition)), shape=self._shape)


def _animals(
    sessions: Sequence[Detections], designs: Designs, trees: Sequence[KDTree], reach: float
) -> Iterator[tuple[int, _Animal]]:
    """Each animal, after the number of its stratum."""
    first_number = np.cumsum([0, *(data.animals for data in sessions)])
    for number, stratum in enumerate(designs.strata):
        data, tree = sessions[stratum.session], trees[stratum.session]
        captures = np.maximum(np.bincount(data.animal), 1)
        places = data.traps.points[data.trap].T
        middles = np.column_stack([np.bincount(data.animal, x) / captures for x in places])
        middles = middles[stratum.animals]
        radius = np.maximum(reach, 2 * tree.query(middles)[0])  # which holds at least one cell
        each = tree.query_ball_point(middles, radius, return_sorted=True) if len(middles) else []
        for animal, cells in zip(stratum.animals.tolist(), each, strict=True):
            own = data.animal == animal
            trap, occasion = data.trap[own], data.occasion[own]
            places = _in_reach(np.array(cells), tree.data, data.traps.points[trap], reach)
            last = occasion.max() if data.dead[animal] else data.occasions - 1
            in_study = first_number[stratum.session] + animal
            yield number, _Animal(in_study, trap, occasion, data.count[own], last, places)


def diagonal_of(*points: Array) -> float:
    """Of the rectangle around these rows of (x, y). No two of them are further apart."""
    return float(np.hypot(*np.ptp(np.vstack(points), axis=0)))


def _in_reach(cells: Array, centres: Array, traps: Array, reach: float) -> Array:
    """Those of these cells that are in reach of every trap that caught an animal.

    From any other, a capture would count but the risk of it would not, and a vast σ would seem to
    fit. The rare animal that moved as far as the reach itself keeps them all.
    """
    is_near = distance.cdist(centres[cells], traps).max(axis=1) <= reach
    has_moved_far = diagonal_of(traps) > reach
    return cells if has_moved_far or not is_near.any() else cells[is_near]


def _table_for(
    sessions: Sequence[Detections], masks: Sequence[Mask], conditions: int, scale: float
) -> SmoothTable | ExactTable:
    each = [(x.traps.points, mask.points) for x, mask in zip(sessions, masks, strict=True)]
    if conditions * sum(len(traps) * len(cells) for traps, cells in each) <= _MOST_EXACT:
        return ExactTable(np.concatenate([distance.cdist(*both).ravel() for both in each]))
    return SmoothTable(scale, max(diagonal_of(*both) for both in each))


def _near(data: Detections, cells: KDTree, reach: float, table: SmoothTable | ExactTable) -> Any:
    """From a table of hazards for each trap, to their sum over the traps in reach of each cell."""
    traps, nodes = KDTree(data.traps.points), len(table.nodes)
    _check_size(pairs := cells.count_neighbors(traps, reach))
    blocks = []
    for points in np.array_split(cells.data, 1 + pairs // _PAIRS_AT_ONCE):
        pair = KDTree(points).sparse_distance_matrix(traps, reach, output_type="ndarray")
        pair = pair[np.argsort(pair["i"].astype(np.int32), kind="stable")]
        node, weight = table.weights(pair["v"])
        column = (nodes * pair["j"][:, None]).astype(np.int32) + node
        starts = node.shape[1] * np.searchsorted(pair["i"], np.arange(len(points) + 1))
        entries = weight.ravel(), column.ravel(), starts.astype(np.int32)
        blocks.append(sparse.csr_array(entries, shape=(len(points), traps.n * nodes)))
    return sparse.vstack(blocks, format="csr")


def _captures_map(
    captures: list[tuple[Array, Array, int, int]],
    table: SmoothTable | ExactTable,
    shape: tuple[int, int],
) -> LinearMap:
    """Each capture has its animal's rows, their distances from the trap, an effort and a count."""
    rows, away, effort, times = zip(*captures, strict=True)
    lengths = list(map(len, rows))
    node, weight = table.weights(np.concatenate(away))
    column = len(table.nodes) * np.repeat(effort, lengths)[:, None] + node
    weight *= np.repeat(times, lengths)[:, None]
    row = np.repeat(np.concatenate(rows), node.shape[1])
    return LinearMap(sparse.coo_array((weight.ravel(), (row, column.ravel())), shape=shape))


def _check_size(pairs: int) -> None:
    if pairs > _MOST_PAIRS:
        raise TooLarge(
            f"the mask has {pairs:,} pairs of a cell and a trap or capture near it, over the limit "
            f"of {_MOST_PAIRS:,}; use larger cells, or split the study into parts"
        )
