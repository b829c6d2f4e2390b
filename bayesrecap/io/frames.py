"""Tables in memory as rows of cells: pandas and Polars frames, arrays, lists and dicts."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bayesrecap.data.validation import InputError, is_categorical, show
from bayesrecap.io.cells import as_text


def is_frame(given: Any) -> bool:
    """Whether this is a pandas or Polars DataFrame. One that is still lazy is refused."""
    _refuse_lazy(given)
    return hasattr(given, "columns") and (hasattr(given, "iloc") or hasattr(given, "iter_rows"))


def _refuse_lazy(given: Any) -> None:
    if hasattr(type(given), "collect") and hasattr(type(given), "collect_schema"):
        raise InputError(
            f"a {type(given).__name__} holds no rows yet; give the result of its .collect()"
        )


def rows_of(given: Any) -> Iterable[Iterable[Any]]:
    """The header, if there is one, and then each row."""
    if is_frame(given):
        return _pandas_rows(given) if hasattr(given, "iloc") else _polars_rows(given)
    if hasattr(given, "to_list") and not _is_labelled(given):  # a Series
        given = given.to_list()
    if isinstance(given, Mapping) or hasattr(given, "items"):
        columns = {name: list(x) if _is_several(x) else [x] for name, x in given.items()}
        if len({len(column) for column in columns.values()}) > 1:
            raise InputError("the columns differ in length; give a value for every row")
        return [list(columns), *zip(*columns.values(), strict=True)]
    if isinstance(given, list | tuple | np.ndarray) and getattr(given, "shape", None) != ():
        if len(given) and not _is_several(given[0]) and not isinstance(given[0], str):
            return [["catch"], *([as_text(x) or "NA"] for x in given)]
        return [row if _is_several(row) else [row] for row in given]
    raise InputError(f"cannot read {show(given)}; give a path, a DataFrame, an array or a dict")


def _is_several(value: Any) -> bool:
    """NumPy raises an error for a list that holds lists of different lengths."""
    return isinstance(value, list | tuple) or np.ndim(value) > 0


def categories_in(given: Any) -> set[str]:
    """The columns that the user has declared to be categories, even if they look like numbers."""
    if hasattr(given, "items"):
        return {str(name) for name, column in given.items() if is_categorical(column)}
    if is_frame(given):
        return {name for name in given.columns if is_categorical(given[name])}
    return set()


def _is_labelled(given: Any) -> bool:
    """Whether a pandas object's index holds labels, and not just row numbers."""
    return hasattr(given, "iloc") and given.index.dtype.kind not in "iu"


def _pandas_rows(frame: Any) -> Iterable[Iterable[Any]]:
    if list(frame.columns) == list(range(frame.shape[1])):
        return frame.itertuples(index=False)
    if _is_labelled(frame) and list(frame.index.names) == [None]:
        frame = frame.rename_axis("label")
    labels = [name for name in frame.index.names if name and name not in frame.columns]
    frame = frame.reset_index(labels) if labels else frame
    return [list(frame.columns), *frame.itertuples(index=False)]


def _polars_rows(frame: Any) -> Iterable[Iterable[Any]]:
    if frame.columns == [f"column_{j}" for j in range(frame.width)]:
        return frame.iter_rows()
    return [frame.columns, *frame.iter_rows()]
