"""The posterior predictive check of a spatial model.

New studies are simulated from the posterior, each with as many animals as were caught. They are
compared with the real one in how often animals were caught, when, and how far they moved.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from bayesrecap.bayes.predictive import PredictiveCheck, compared
from bayesrecap.density.spread import Spread
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.schemes.spatial.detection import hazard_from
from bayesrecap.schemes.spatial.scheme import Spatial
from bayesrecap.schemes.spatial.simulation import simulate_captures
from bayesrecap.schemes.theta import Theta, theta_at

_REPLICATES = 200
_MOST_PERIODS = 5  # into which the occasions are put
_TIMES = np.array([1, 2, 3, 4, 6, 10, 20, 50])  # the least captures in each class of animals
_MOVES = np.array([0.5, 1, 1.5, 2, 3, 4])  # between classes of moves, in the moves' usual spread
_TRAP_CATCHES = np.array([0, 1, 2, 4, 8, 16])

Captures = tuple[Array, Array, Array, Array]
"""The animal, occasion, trap and count of each, in one session."""


def spatial_check(spread: Spread, rng: np.random.Generator) -> PredictiveCheck:
    """Classes that are empty in the real study and in nearly all the others are left out."""
    scheme, sessions = spread.scheme, list(spread.scheme.sessions.values())
    counts = scheme.model.detector == "count"
    real = [(x.animal, x.occasion, x.trap, x.count**counts) for x in sessions]
    observed = _tally(scheme, real)
    predicted = []
    for free in spread.free[rng.integers(len(spread.free), size=_REPLICATES)]:
        simulated = list(_simulated(scheme, theta_at(scheme, free), rng))
        predicted.append(list(_tally(scheme, simulated).values()))
    real_counts, others = np.array(list(observed.values())), np.array(predicted)
    is_used = (real_counts > 0) | (others.mean(axis=0) > 0.5)
    labels = [label for label, used in zip(observed, is_used, strict=True) if used]
    expected = others[:, is_used].mean(axis=0, keepdims=True)
    return compared(labels, real_counts[is_used], expected, others[:, is_used])


def _simulated(scheme: Spatial, theta: Theta, rng: np.random.Generator) -> Iterator[Captures]:
    """Each session, with centres drawn in proportion to the density of animals that are caught."""
    strata, (stratum_of, cell_of) = scheme.designs.strata, scheme.sums.sampled
    density = np.exp(scheme.relative_density(theta, NUMPY)[0])
    in_cells = np.concatenate(
        [density[x.habitat[cell_of[stratum_of == k]]] for k, x in enumerate(strata)]
    )
    session_of = np.array([x.session for x in strata])[stratum_of]
    seen = -np.expm1(-scheme.exposure(theta))
    for session, data in enumerate(scheme.sessions.values()):
        weight = in_cells * (session_of == session)
        # Enough animals are followed that, all but surely, as many are caught as really were.
        enough = (data.animals + 6 * np.sqrt(data.animals) + 10) * weight.sum() / (weight @ seen)
        rows = rng.choice(len(weight), min(int(enough), 10**6), p=weight / weight.sum())
        animal, *rest = _captures(scheme, theta, session, stratum_of[rows], cell_of[rows], rng)
        is_kept = np.unique(animal, return_inverse=True)[1] < data.animals
        occasion, trap, count = (x[is_kept] for x in rest)
        yield animal[is_kept], occasion, trap, count


def _captures(
    scheme: Spatial,
    theta: Theta,
    session: int,
    stratum: Array,
    cell: Array,
    rng: np.random.Generator,
) -> Captures:
    """Of animals in these strata and cells."""
    data, mask = list(scheme.sessions.values())[session], scheme.masks[session]
    centres, traps = KDTree(mask.points[cell]), KDTree(data.traps.points)
    pairs = centres.sparse_distance_matrix(traps, scheme.reach, output_type="ndarray")
    animal, trap, away = (pairs[name][np.argsort(pairs["i"])] for name in "ijv")
    function, usage = scheme.model.function, data.usage
    link, sigma = scheme.by_condition(theta, NUMPY)
    condition, hazards = np.full(len(animal), -1), np.zeros(len(animal))

    def hazard(occasion: int, b: Array, bk: Array) -> Array:
        now = np.empty_like(condition)
        for number in np.unique(stratum).tolist():
            own, of = stratum[animal] == number, scheme.designs.strata[number]
            now[own] = of.condition(b[own], bk[own], trap[own], np.array(occasion))
        new = now != condition
        condition[new] = now[new]
        scaled = away[new] / sigma[now[new]]
        log_hazard = function.log_hazard(link[now[new]], scaled, theta.get("z"), NUMPY)
        hazards[new] = hazard_from(log_hazard, NUMPY)
        return hazards * usage[trap, occasion]

    pair, when, count = simulate_captures(
        animal, hazard, data.occasions, scheme.model.detector, rng
    )
    return animal[pair], when, trap[pair], count


def _tally(scheme: Spatial, sessions: list[Captures]) -> dict[str, int]:
    """The counts that are compared, summed over the sessions."""
    times, moves, periods, catches = [], [], [], []
    most_occasions = max(x.occasions for x in scheme.sessions.values())
    starts = np.arange(0, most_occasions, -(-most_occasions // _MOST_PERIODS))
    for data, (animal, occasion, trap, count) in zip(
        scheme.sessions.values(), sessions, strict=True
    ):
        times.append((each := np.bincount(animal, count))[each > 0])
        periods.append(np.repeat(occasion + 1, count))
        catches.append(np.bincount(trap, count, len(data.traps.names))[data.usage.any(axis=1)])
        # The records of one occasion have no order, and are put in one that says nothing of place.
        order = np.lexsort((np.sin(trap * (animal + 1.0)), occasion, animal))
        steps = np.hypot(*np.diff(data.traps.points[trap[order]], axis=0).T)
        moves.append(steps[np.diff(animal[order]) == 0])
    spread = scheme.rough_sigma * scheme.model.function.spread
    limits = np.array([float(f"{x:.2g}") for x in spread * _MOVES])
    ranges = [f"under {limits[0]:,g}", *map("{:,g} to {:,g}".format, limits, limits[1:])]
    labels = [f"moves of {x} m" for x in [*ranges, f"{limits[-1]:,g} or more"]]
    by_length = np.bincount(np.digitize(np.concatenate(moves), limits), minlength=len(labels))
    return {
        **_in_classes("animals with captures: {}", times, _TIMES),
        **_in_classes("captures on occasion {}", periods, starts + 1, most_occasions),
        **dict(zip(labels, by_length.tolist(), strict=True)),
        **_in_classes("traps with captures: {}", catches, _TRAP_CATCHES),
    }


def _in_classes(label: str, values: list[Array], least: Array, most: int = 0) -> dict[str, int]:
    """How many whole numbers are in each class. The last ends at ``most``, or else has no end."""
    ends = [*(least[1:] - 1), most]
    names = [
        f"{a} or more" if b < a else f"{a}" if a == b else f"{a} to {b}"
        for a, b in zip(least, ends, strict=True)
    ]
    tally = np.bincount(np.digitize(np.concatenate(values), least) - 1, minlength=len(least))
    return {label.format(name): int(x) for name, x in zip(names, tally, strict=True)}
