"""Work that is put off until somebody wants its outcome."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from bayesrecap.numerics.threads import one_thread
from bayesrecap.results.registry import SavedClass, register

T = TypeVar("T")


class Lazy(Generic[T]):
    """The value of ``function(*arguments)``, worked out once, on the first call.

    The function must be at the top level of a module, so that this can be pickled. A saved file
    holds the value.
    """

    def __init__(self, function: Callable[..., T], *arguments: Any) -> None:
        self._work: tuple[Callable[..., T], tuple[Any, ...]] | None = function, arguments

    def __call__(self) -> T:
        if (work := self._work) is not None:
            function, arguments = work
            self._value, self._work = one_thread(function)(*arguments), None
        return self._value


def _itself(value: T) -> T:
    return value


def known(value: T) -> Lazy[T]:
    """A value that needs no work."""
    return Lazy(_itself, value)


register(Lazy, SavedClass("Value", lambda lazy: {"value": lazy()}, known))
