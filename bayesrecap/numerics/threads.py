"""Keeping linear algebra to one thread while the package works.

Its matrices are small. More threads make it no quicker on an idle machine, and several times slower
on a busy one, where they wait for each other.
"""

import threading
from contextlib import ContextDecorator
from functools import cached_property
from typing import Any


class _OneThread(ContextDecorator):
    """A context or decorator. The setting is the process's, so the last to leave restores it."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    @cached_property
    def _libraries(self) -> Any:
        """Finding them takes milliseconds, so it is done once, when NumPy's and SciPy's are loaded."""
        import scipy.linalg  # noqa: F401
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController().select(user_api="blas")

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = self._libraries.limit(limits=1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()

    def __reduce__(self) -> str:
        return "one_thread"


one_thread = _OneThread()
