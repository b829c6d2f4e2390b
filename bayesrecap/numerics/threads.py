"""Keeping linear algebra to one thread while the package works.

Its matrices are small. More threads make it no quicker on an idle machine, and several times slower
on a busy one, where they wait for each other.
"""

import threading
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_OWNER = threading.Lock()


@cache
def _libraries() -> Any:
    """NumPy's and SciPy's. Finding them takes milliseconds, so it is done once."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def one_thread(work: Callable[P, T]) -> Callable[P, T]:
    """Decorate a function so that it runs on one BLAS thread, and then restores the setting.

    The setting belongs to the whole process. So only the outermost call changes it, and of several
    Python threads only the first.
    """

    @wraps(work)
    def limited(*arguments: P.args, **options: P.kwargs) -> T:
        if not _OWNER.acquire(blocking=False):
            return work(*arguments, **options)
        try:
            with _libraries().limit(limits=1):
                return work(*arguments, **options)
        finally:
            _OWNER.release()

    return limited
