"""Long work on all the cores."""

import signal
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from typing import Any, TypeVar

T = TypeVar("T")

WORTH_SHARING = 4.0
"""Seconds of work that repay starting other processes."""

_MOST_WORKERS = 16
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def local_cores() -> Executor | None:
    """Unlike the standard pool, loky's takes schemes defined in a notebook or unguarded script."""
    import loky

    if (cores := loky.cpu_count()) == 1:
        return None
    return loky.get_reusable_executor(
        min(cores, _MOST_WORKERS),
        env=_ONE_THREAD,
        initializer=signal.signal,  # an interrupt is for the parent to handle
        initargs=(signal.SIGINT, signal.SIG_IGN),
    )


def each_result(
    tasks: Sequence[Callable[[], T]], *, are_long: bool = False
) -> Iterator[tuple[int, T]]:
    """Each task's place and its result, as they finish.

    The work starts in this process, and moves to all the cores once it proves long, or from the
    start if it is known to be. An interrupt ends the other processes at once.
    """
    begun, done = time.monotonic(), 0
    pool = local_cores() if are_long and len(tasks) > 1 else None
    while pool is None and done < len(tasks):
        yield done, tasks[done]()
        done += 1
        left = len(tasks) - done
        if left > 1 and (time.monotonic() - begun) * left / done > WORTH_SHARING:
            pool = local_cores()
    if pool is None:
        return
    try:
        futures = {pool.submit(tasks[place]): place for place in range(done, len(tasks))}
        for future in as_completed(futures):
            yield futures[future], future.result()
    except BaseException:
        stop_at_once(pool)
        raise


def stop_at_once(pool: Any) -> None:
    """End the processes of `local_cores`, without waiting for what they are doing."""
    pool.shutdown(wait=True, kill_workers=True)
