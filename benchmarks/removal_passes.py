"""What a falling chance of capture does to the default removal estimate. All simulated."""

import numpy as np

import bayesrecap as br

SIZE, TRIALS = 300, 400
CHANCES = ([0.6, 0.45, 0.3], [0.6, 0.45, 0.3, 0.3], [0.6, 0.45, 0.3, 0.2])

if __name__ == "__main__":
    rng = np.random.default_rng(1)
    for p in CHANCES:
        still_there = np.cumprod([1, *np.subtract(1, p)])
        catches = rng.multinomial(SIZE, [*(p * still_there[:-1]), still_there[-1]], TRIALS)
        answers = [br.average_models(br.Passes(catch[:-1])) for catch in catches]
        lower, upper = np.transpose([x.interval() for x in answers])
        print(
            f"p = {p}: coverage {np.mean((lower <= SIZE) & (upper >= SIZE)):.3f}, median estimate "
            f"{np.median([x.estimate for x in answers]):.0f}"
        )
