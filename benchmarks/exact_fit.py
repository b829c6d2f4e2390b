"""Time and memory of an exact self-marking fit, with its interval and 4,000 draws, against N."""

import timeit
import tracemalloc
from functools import partial

import bayesrecap as br

SCHEME = br.SelfMarking("D")


def analyse(catch: dict[str, int]) -> object:
    post = br.fit(SCHEME, catch, seed=1)
    return post.estimate, post.interval(), post.draws


def main() -> None:
    print(f"{'N':>14} {'p':>8} {'ms':>6} {'peak kB':>8}")
    for population, p in [(10**3, 0.8), (10**5, 0.8), (10**8, 0.8), (10**8, 0.9998), (10**9, 0.8)]:
        cells = SCHEME.cell_probabilities(p)
        work = partial(analyse, {cell: round(population * cells[cell]) for cell in SCHEME.cells})
        work()
        seconds = sorted(timeit.repeat(work, number=1, repeat=51))[25]
        tracemalloc.start()
        work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{population:>14,} {p:>8} {1000 * seconds:>6.1f} {peak / 1000:>8.0f}")


if __name__ == "__main__":
    main()
