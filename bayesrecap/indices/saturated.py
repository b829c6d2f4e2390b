"""The result of `fit_density`, and the DataFrame that carries it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from bayesrecap.results.quantity import Quantity
from bayesrecap.results.registry import SavedClass, register, saved_as
from bayesrecap.results.result import Result
from bayesrecap.results.writing import write_result
from bayesrecap.schemes.status import gravest


@saved_as("SiteDensity")
@dataclass(frozen=True, eq=False, repr=False)
class SiteDensity(Result):
    """The posterior of animals per trap site, with a row of the table for each species."""

    _density: Quantity
    _rows: dict[Any, dict[str, Any]]

    @property
    def _headline(self) -> Quantity:
        return self._density

    @property
    def status(self) -> str:  # type: ignore[override]
        """The gravest of the species'."""
        return gravest(row["status"] for row in self._rows.values())

    @property
    def note(self) -> str:  # type: ignore[override]
        """The cause of that status."""
        return next(row["note"] for row in self._rows.values() if row["status"] == self.status)

    def _statuses(self) -> list[str]:
        return [row["status"] for row in self._rows.values()]

    def __repr__(self) -> str:
        return f"animals per trap site\n{self._density}"


class DensityTable(pd.DataFrame):
    """A table of species that also answers as its `SiteDensity`. Tables made from it are plain."""

    _metadata: ClassVar[list[str]] = ["result"]
    result: SiteDensity

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str) and key in ("density", "D") and key not in self.columns:
            return self.result[key]
        return super().__getitem__(key)

    def __deepcopy__(self, memo: Any = None) -> "DensityTable":
        table = DensityTable(self.copy())
        table.result = self.result
        return table

    @property
    def quantities(self) -> dict[str, Quantity]:
        """As for a `Result`."""
        return self.result.quantities

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """As for a `Result`."""
        return self.result.interval(level)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """As for a `Result`."""
        return self.result.summary(level)

    def save(self, path: str | Path) -> None:
        """As for a `Result`: the table as it was fitted."""
        write_result(self, {}, path)


def table_of(result: SiteDensity) -> DensityTable:
    """A row for each species."""
    rows = pd.DataFrame.from_dict(result._rows, orient="index").rename_axis("species")
    table = DensityTable(rows)
    table.result = result
    return table


register(DensityTable, SavedClass("DensityTable", lambda x: {"result": x.result}, table_of))
