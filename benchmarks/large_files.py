"""Time and memory for large simulated files, and for files a tenth of their size."""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import bayesrecap as br


def surveys(rows, rng):
    cells = br.SelfMarking("D").cell_probabilities(rng.uniform(0.3, 0.95, rows))
    counts = rng.multinomial(rng.integers(50, 5000, rows), np.transpose(list(cells.values())))
    lines = (f"s{i},{a},{b},{c},{d}\n" for i, (_, a, b, c, d) in enumerate(counts))
    return "site,unmarked,red,blue,red+blue\n" + "".join(lines)


def log(rows, rng):
    tags, nights = np.divmod(rng.choice(10 * rows, rows, replace=False), 30)
    return "tag,night,trap\n" + "".join(
        f"A{a},{j + 1},{a % 97}\n" for a, j in zip(tags, nights, strict=True)
    )


def process(*words):
    """Seconds and peak megabytes of a new Python process."""
    start = time.perf_counter()
    quiet = [(os.POSIX_SPAWN_OPEN, stream, os.devnull, os.O_WRONLY, 0) for stream in (1, 2)]
    child = os.posix_spawn(sys.executable, [sys.executable, *words], os.environ, file_actions=quiet)
    _, status, usage = os.wait4(child, 0)
    assert status == 0, words
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def main():
    estimate = ["-m", "bayesrecap", "estimate", "--marks", "D", "--format", "json"]
    read = ["-c", "import bayesrecap, sys; bayesrecap.read(sys.argv[1])"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.csv")
        for make, rows, words in ((surveys, 10**4, estimate), (log, 10**6, read)):
            for size in (rows // 10, rows):
                path.write_text(make(size, np.random.default_rng(1)))
                took, memory = process(*words, str(path))
                print(
                    f"{make.__name__}, {size:,} rows, whole process: {took:.1f} s, {memory:.0f} MB"
                )


if __name__ == "__main__":
    main()
