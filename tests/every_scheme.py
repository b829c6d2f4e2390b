"""One simulated or invented study for each scheme. A new scheme adds its own to `STUDIES`."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

import bayesrecap as br

from helpers import survey


@dataclass(frozen=True)
class ThreeObservers(br.Scheme):
    """A user's own scheme, whose prior is made of more variables than its parameter."""

    cells = tuple(f"{k:03b}" for k in range(1, 8))
    parameters = (br.Parameter("p", br.LogitNormal(0, 1), dim="observer", labels=(1, 2, 3)),)

    def log_unseen(self, theta, xp):
        return theta["p"].log1m.sum(axis=-1)

    def log_cells(self, theta, xp):
        saw = np.array([[int(bit) for bit in cell] for cell in self.cells])
        log_odds = (theta["p"].logit[..., None, :] * saw).sum(axis=-1)
        return log_odds + self.log_unseen(theta, xp)[..., None]


def simulated_mice(animals=160, seed=3, effect=1.0):
    """Five nights. Males and heavy mice are easier to catch, and rain brings out the males."""
    rng = np.random.default_rng(seed)
    sex, weight = rng.choice(["f", "m"], animals), rng.normal(20, 3, animals).round()
    rain = np.array([0.0, 4, 1, 7, 2])
    is_male = (sex == "m")[:, None]
    shift = 0.6 * is_male + 0.1 * (weight[:, None] - 20) + 0.1 * is_male * (rain - 3)
    captures = rng.random((animals, len(rain))) < expit(-1.1 + effect * shift)
    seen = captures.any(axis=1)
    traits = {"sex": sex[seen], "weight": weight[seen]}
    return br.Histories(captures[seen], covariates=traits, occasion_covariates={"rain": rain})


MICE, ALIKE = simulated_mice(), simulated_mice(seed=4, effect=0)
CHECKS = br.Checks(
    {
        day: {"unmarked": unmarked, "red": red}
        for day, unmarked, red in [(1, 125, 4), (2, 102, 11), (3, 83, 16), (4, 67, 18)]
    }
)
TWO_DYES = br.Checks(
    {7: {"unmarked": 150, "red": 55}, 14: {"unmarked": 92, "red": 31, "blue": 36, "red+blue": 18}}
)
SIGHTINGS = dict(zip(ThreeObservers.cells, [14, 21, 9, 30, 13, 20, 8], strict=True))

STUDIES = {
    "self-marking A": survey("A", [80, 12]),
    "self-marking D": survey("D", [61, 14, 6, 3]),
    "checks": (br.SelfMarking("A", attractiveness="estimate"), CHECKS),
    "open": (br.SelfMarking([{"red": 3}, {"blue": 3}], open=True), TWO_DYES),
    "fading": (
        br.SelfMarking([{"red": 3}, {"blue": 3}], fading=br.LogNormal(-4, 0.3), open="arrivals"),
        TWO_DYES,
    ),
    **{
        model: (br.Closed(model), ALIKE)
        for model in "M0 Mt Mb Mh Mtb Mth Mbh Mtbh Mh2 Mh-beta".split()
    },
    "frequencies": (br.Closed("Mh"), br.Frequencies([25, 22, 13, 5, 1, 2])),
    "covariates": (br.Closed("M0", p="~ weight + sex * rain"), MICE),
    "Mt with covariates": (br.Closed("Mtb", covariates="sex"), MICE),
    "removal": (br.Removal(), [180, 75, 31]),
    "removal-2": (br.Removal(k=2), br.Passes([190, 75, 42, 31], effort=[1, 1, 1, 1.5])),
    "lists": (br.Lists(pairs=[(1, 3)]), SIGHTINGS),
    "own": (ThreeObservers(), SIGHTINGS),
}


def simulated_streams(sites=16, seed=1, passes=3, p=0.5):
    """Pools hold exp(0.7) times as many fish as riffles, and numbers fall by 0.1 a year in logs."""
    rng = np.random.default_rng(seed)
    habitat, year = np.resize(["pool", "riffle"], sites), 2015 + np.arange(sites) // 2 % 8
    mean = 150 * np.exp(-0.7 * (habitat == "riffle") - 0.1 * (year - 2015))
    cells = [*(p * (1 - p) ** np.arange(passes)), (1 - p) ** passes]
    catches = rng.multinomial(rng.poisson(mean), cells)[:, :passes]
    return dict(enumerate(catches.tolist())), {"habitat": habitat.tolist(), "year": year.tolist()}
