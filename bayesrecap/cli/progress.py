"""Showing on a terminal that long work is going on."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

DELAY = 2.0
"""Seconds before anything is shown."""

_TICK = 0.25
_WIDTH = 79


@contextmanager
def progress(doing: str, groups: int = 1) -> Iterator[Callable[[int], object]]:
    """Show the time spent and, for several groups, how many are done. Yields their counter."""
    if not sys.stderr.isatty():
        yield int
        return
    from tqdm import tqdm

    several = "{desc}: {n:,} of {total:,} groups |{bar:20}| {elapsed}, about {remaining} left"
    bar = tqdm(
        desc=doing,
        total=groups,
        bar_format=several if groups > 1 else "{desc}: {elapsed}",
        delay=DELAY,
        miniters=0,
        smoothing=0,
        leave=False,
        ncols=_WIDTH,  # a terminal that gives no size would otherwise be shown nothing
        nrows=_WIDTH,
    )
    finished, lock = threading.Event(), threading.Lock()

    def advance(done: int) -> None:
        with lock:
            bar.update(done)

    def tick() -> None:  # one fit may run for long without a group finishing
        while not finished.wait(_TICK):
            advance(0)

    clock = threading.Thread(target=tick, daemon=True)
    clock.start()
    try:
        yield advance
    finally:
        finished.set()
        clock.join()
        bar.close()
