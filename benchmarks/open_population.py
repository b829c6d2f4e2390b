"""Self-marking in an open population: coverage, the test of closure, and speed. All simulated.

Name any of: coverage, profile, bursts, closure, speed.
"""

import sys
import time

import numpy as np
from single_animals import follow_animals

import bayesrecap as br
from bayesrecap.frequentist.conditional import missed_at, mle_by_search
from bayesrecap.frequentist.goodness import fails_to_fit
from bayesrecap.frequentist.turnover import TurnoverLimits
from bayesrecap.problem.openness import closure_tests
from bayesrecap.problem.problem import without_data
from bayesrecap.workflows.doubts import CLEAR_MISFIT

TRIALS, TEST_TRIALS = 400, 2000
COLOURS = ("red", "blue", "green", "pink")


def new_colours(ratio, checks):
    return [{colour: ratio} for colour in COLOURS[:checks]]


DESIGNS = {
    "red 2; 2 checks": ([{"red": 2}] * 2, (5, 10)),
    "red 1.5; 5 checks": ([{"red": 1.5}] * 5, (2, 4, 6, 8, 10)),
    "scheme D; 3 checks": ([{"red": 2, "blue": 1}] * 3, (2, 5, 10)),
    "red 4, then blue; 6 checks": ([{"red": 4}] * 3 + [{"blue": 4}] * 3, (1, 3, 5, 6, 8, 10)),
    "3 colours of 2; 3 checks": (new_colours(2, 3), (3, 7, 10)),
    "4 colours of 2.5; 4 checks": (new_colours(2.5, 4), (2, 5, 7, 10)),
}

# The design, the number at the start, p, arrivals as a multiple of that number, and the loss μT.
SETTINGS = [
    ("red 2; 2 checks", 1000, 0.5, 0, 0),
    ("3 colours of 2; 3 checks", 200, 0.4, 0, 0),
    ("scheme D; 3 checks", 5000, 0.75, 0, 0),
    ("red 1.5; 5 checks", 2000, 0.6, 1, 0),
    ("4 colours of 2.5; 4 checks", 500, 0.55, 0.6, 0),
    ("red 4, then blue; 6 checks", 800, 0.65, 0, 0.8),
    ("red 2; 2 checks", 3000, 0.45, 0, 1.2),
    ("3 colours of 2; 3 checks", 200, 0.4, 0.7, 0.7),
    ("scheme D; 3 checks", 600, 0.6, 0.3, 0.4),
    ("red 1.5; 5 checks", 1500, 0.5, 1.5, 1),
    ("red 4, then blue; 6 checks", 400, 0.6, 3, 1.5),
    ("4 colours of 2.5; 4 checks", 1200, 0.7, 1, 2.5),
    ("3 colours of 2; 3 checks", 5000, 0.8, 0.4, 0.3),
]


def studies(setting, trials, during=None):
    design, start, p, arrivals, loss = setting
    stations, days = DESIGNS[design]
    rates = {"rate": -np.log(p) / days[-1], "loss": loss / days[-1]}
    rng = np.random.default_rng([start, len(design)])
    for _ in range(trials):
        arriving = {"arrivals": rng.poisson(arrivals * start), "during": during}
        yield follow_animals(rng, stations, days, start=start, **arriving, **rates)


def measure(setting, during=None):
    """How often the default posterior holds each number, and its median error and width."""
    scheme, names = br.SelfMarking(DESIGNS[setting[0]][0], open=True), ("N_start", "N_end", "N")
    rows, statuses = [], []
    for seed, study in enumerate(studies(setting, TRIALS, during)):
        post = br.fit(scheme, study.checks, draws=2000, seed=seed)
        rows.append([(getattr(study, x), post[x].estimate, *post[x].interval()) for x in names])
        statuses.append(post.status)
    truth, estimate, lower, upper = np.transpose(rows)
    covered = ((lower <= truth) & (truth <= upper)).mean(axis=1)
    error, width = np.median(estimate / truth - 1, axis=1), np.median(upper / lower, axis=1)
    each = zip(names, covered, error, width, strict=True)
    text = "; ".join(f"{name} {c:.3f} ({e:+.0%}, upper/lower {w:.2f})" for name, c, e, w in each)
    return f"{text}; ok {statuses.count('ok') / TRIALS:.2f}; failed {statuses.count('failed')}"


def coverage():
    for setting in SETTINGS:
        print(setting, measure(setting), flush=True)


def profile():
    """How often the profile intervals hold the numbers at the start and at the end."""
    for setting in SETTINGS:
        stations, days = DESIGNS[setting[0]]
        scheme, trials = (
            br.SelfMarking(stations, times=days, open=True),
            [*studies(setting, TRIALS)],
        )
        counts = np.array([scheme.count(x.checks) for x in trials], dtype=float)
        problem, (free, _) = without_data(scheme).with_counts(counts), mle_by_search(scheme, counts)
        for name in ("N_start", "N_end"):
            limits = TurnoverLimits(problem, name, free, missed_at(scheme, counts, free))
            (lower, upper), truth = limits.limits(0.95), [getattr(x, name) for x in trials]
            print(setting, name, f"{np.mean((lower <= truth) & (truth <= upper)):.3f}", flush=True)


def bursts():
    """As many arrive as there were at the start, all within one of the ten days."""
    setting = ("3 colours of 2; 3 checks", 1000, 0.5, 1, 0.5)
    for during in ((1, 2), (4.5, 5.5), (8, 9)):
        stations, days = DESIGNS[setting[0]]
        scheme = br.SelfMarking(stations, times=days, open=True)
        counts = np.array([scheme.count(x.checks) for x in studies(setting, TRIALS, during)])
        misfits = fails_to_fit(without_data(scheme).with_counts(counts), CLEAR_MISFIT).mean()
        print(f"days {during}: {measure(setting, during)}; misfit noted {misfits:.2f}", flush=True)


def closure():
    """The share of trials in which the test rejects at 5%: its size, and then its power."""
    more_closed = [(design, start, 0.6, 0, 0) for design in DESIGNS for start in (200, 2000)]
    the_manuals = [("scheme D; 3 checks", 1000, 0.7, *x) for x in ((0.5, 0), (0, 0.5), (0.5, 0.5))]
    for setting in [*more_closed, *SETTINGS, *the_manuals]:
        stations, days = DESIGNS[setting[0]]
        scheme = br.SelfMarking(stations, times=days)
        counts = np.array([scheme.count(x.checks) for x in studies(setting, TEST_TRIALS)])
        rejected = closure_tests(scheme, counts).p_value <= 0.05
        print(setting, f"{rejected.mean():.3f}", flush=True)


def speed():
    """The median time for four checks and four colours, with the intervals of all three numbers."""
    setting = ("4 colours of 2.5; 4 checks", 1000, 0.6, 1, 1)
    scheme = br.SelfMarking(DESIGNS[setting[0]][0], open=True)
    for name, fit in {"posterior": br.fit, "mle": br.frequentist.mle}.items():
        seconds = []
        for study in studies(setting, 21):
            began = time.perf_counter()
            result = fit(scheme, study.checks)
            for number in ("N", "N_start", "N_end"):
                result[number].interval()
            seconds.append(time.perf_counter() - began)
        print(f"{name}: median {np.median(seconds):.2f} s, longest {max(seconds):.2f} s")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        studies_by_name = {x.__name__: x for x in (coverage, profile, bursts, closure, speed)}
        studies_by_name[name]()
