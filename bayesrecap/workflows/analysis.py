"""All that one command found: its table, and the results behind the rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayesrecap.io.display import group_name
from bayesrecap.io.formats import flatten
from bayesrecap.results.quantity import Quantity, entries, quantity, uncertainty_of
from bayesrecap.results.registry import saved_as
from bayesrecap.results.result import Result, groups_of, headline_of, is_posterior, statuses_of
from bayesrecap.results.uncertainty import Each

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]
Label = Mapping[str, str]


class Key(NamedTuple):
    """What a result is of."""

    group: str
    model: str
    method: str


@saved_as("Analysis")
@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Result):
    r"""What a command's ``--save`` keeps, and `load` returns.

    Its quantities, status and note are those of the answer that the command leads with. With many
    groups it has only the headline quantity, by group, and the gravest status. See `Result`.

    Examples
    --------
    >>> import bayesrecap as br, pathlib, tempfile
    >>> from bayesrecap.cli import main
    >>> folder = pathlib.Path(tempfile.mkdtemp())
    >>> _ = (folder / "moths.csv").write_text("unmarked,red\n80,12\n")
    >>> words = ["--marks", "A", "--output", f"{folder}/table.txt", "--save", f"{folder}/moths.nc"]
    >>> _ = main(["estimate", f"{folder}/moths.csv", *words])
    >>> saved = br.load(folder / "moths.nc")
    >>> saved.interval(), list(saved.table.method)
    ((213.0, 645.0), ['posterior', 'mle', 'jackknife'])
    >>> round(saved.results["", "self-marking", "mle"]["p"].estimate, 2)
    0.74
    """

    status: str
    note: str
    _rows: list[Row]
    _results: Mapping[tuple[str, str, str], Result]
    _answers: Mapping[str, Result | None]

    @cached_property
    def table(self) -> "pd.DataFrame":
        """The rows that the command gave."""
        import pandas as pd

        return pd.DataFrame([flatten(row) for row in self._rows])

    @property
    def results(self) -> dict[tuple[str, str, str], Result]:
        """Each whole result, by (group, model, method). A group is like "site north", or ""."""
        return {Key(*key): result for key, result in self._results.items()}

    @property
    def _only_answer(self) -> Result | None:
        return next(iter(self._answers.values())) if len(self._answers) == 1 else None

    @property
    def _is_posterior(self) -> bool:  # type: ignore[override]
        return all(is_posterior(answer) for answer in self._answers.values() if answer)

    @cached_property
    def _headline(self) -> Quantity:
        if answer := self._only_answer:
            return headline_of(answer)
        name = next((headline_of(x).name for x in self._answers.values() if x), "N")
        each = [headline_of(x) if x else quantity(name, np.nan) for x in self._answers.values()]
        labels = [
            ", ".join([group, *map(str, place)])
            for group, own in zip(self._answers, each, strict=True)
            for place in product(*own.coords.values())
        ]
        return quantity(
            name,
            np.hstack([x.estimate for x in each]),
            Each(tuple(map(uncertainty_of, each))),
            se=np.hstack([x.se for x in each]),
            coords={"group": labels},
            prior=each[0].prior,
        )

    def _others(self) -> Sequence[Quantity]:
        return list(self._only_answer.quantities.values())[1:] if self._only_answer else ()

    def _statuses(self) -> list[str]:
        in_table = {group_name(row["group"]): row["status"] for row in self._rows}
        return [
            status
            for group, answer in self._answers.items()
            for status in (statuses_of(answer) if answer else [in_table.get(group, "failed")])
        ]

    def _groups(self) -> dict[str, Any]:
        return groups_of(self._only_answer) if self._only_answer else {}

    def _shown(self) -> "pd.DataFrame":
        return self.table.drop(columns=["note", "at"], errors="ignore")

    def __repr__(self) -> str:
        return f"analysis with {len(self._results):,} results\n{self._shown()}"


def parameter_rows(result: Result, lead: Row, level: float) -> list[Row]:
    """A row like ``lead`` for each number of a result's other quantities."""
    return [
        {**lead, "estimate": x.estimate, "se": x.se, "lower": x.lower, "upper": x.upper}
        | {"quantity": each.name, "at": x.at}
        for each in list(result.quantities.values())[1:]
        for x in entries(each, level)
    ]


def naming(quantity: str) -> Row:
    """The keys that say what a row is of, for a quantity with no dimensions."""
    return {"quantity": quantity, "at": {}}
