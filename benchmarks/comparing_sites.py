"""Coverage of the ratio of two groups of sites, on simulated data."""

import numpy as np

import bayesrecap as br

MARKING, REMOVAL = br.SelfMarking("A"), br.Removal()

# The scheme, the sites on each side, and each side's median N and share caught (for removal, p).
SCENARIOS = {
    "Self-marking, N halved": (MARKING, 6, (300, 150), (0.3, 0.3)),
    "Self-marking, shares caught of 0.4 and 0.2": (MARKING, 6, (300, 300), (0.4, 0.2)),
    "Removal, p of 0.6 and 0.3": (REMOVAL, 6, (100, 100), (0.6, 0.3)),
    "Self-marking, one site against one, N halved": (MARKING, 1, (300, 150), (0.3, 0.3)),
}
SPREAD_OF_N, SPREAD_OF_RATE = 0.4, 0.15  # among the sites of a side, on the log scale
STUDIES = 400


def study(scheme, each, medians, shares, rng):
    """Each site's true N, and its data."""
    sizes = rng.lognormal(np.log(np.repeat(medians, each)), SPREAD_OF_N).round().astype(int)
    escape = np.repeat(1 - np.array(shares), each) ** rng.lognormal(0, SPREAD_OF_RATE, 2 * each)
    if scheme is REMOVAL:
        cells = [escape**3, *((1 - escape) * escape**j for j in range(3))]
    else:
        cells = list(scheme.cell_probabilities(escape).values())
    counts = rng.multinomial(sizes, np.transpose(cells))[:, 1:].tolist()
    if scheme is MARKING:
        counts = [dict(zip(scheme.cells, row, strict=True)) for row in counts]
    return sizes, dict(enumerate(counts))


def trials(name):
    """The coverage, the median error and the median upper/lower of the ratio's 95% interval."""
    scheme, each, *_ = SCENARIOS[name]
    groups, found = np.repeat(["first", "second"], each), []
    for seed in range(STUDIES):
        sizes, sites = study(*SCENARIOS[name], np.random.default_rng([3, seed]))
        fitted = br.fit_sites(scheme, sites, groups=groups, seed=seed)
        ratio = fitted.compare(range(each), range(each, 2 * each)).ratio
        found.append(np.divide(ratio, sizes[each:].sum() / sizes[:each].sum()))
    median, lower, upper = np.transpose(found)
    return np.mean((lower <= 1) & (upper >= 1)), np.median(median) - 1, np.median(upper / lower)


if __name__ == "__main__":
    for name in SCENARIOS:
        covered, error, width = trials(name)
        print(f"{name}: coverage {covered:.3f}, error {error:+.1%}, upper/lower {width:.2f}")
