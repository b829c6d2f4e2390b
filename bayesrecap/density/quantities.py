"""What a spatial fit reports beside its density and the parameters of its detection function."""

from typing import Any

import numpy as np

from bayesrecap.data.mask import SQUARE_METRES_PER_HECTARE, Mask, cell_area
from bayesrecap.data.validation import InputError, show
from bayesrecap.density.spread import Spread
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.results.quantity import Coords, Quantity
from bayesrecap.schemes.spatial.design import session_covariates
from bayesrecap.schemes.spatial.scheme import Spatial
from bayesrecap.schemes.theta import Theta

_MOST_CONDITIONS_SHOWN = 24
_DRAWS_OF_COUNTS = 2000


def model_quantities(spread: Spread) -> list[Quantity]:
    """Those that come of the formulas, and of a mask."""
    scheme, theta, found = spread.scheme, spread.theta, []
    for part, labels in parts_of(scheme).items():
        each = spread.density[:, None] * relative_by(part, scheme, theta)
        found.append(spread.quantity(f"{part}_density", each, "log", {part: labels}))
    for name, design in scheme.designs.of.items():
        if design.labels:
            effects, terms = theta[f"{name}_slope"] / design.units, {f"{name}_term": design.labels}
            found.append(spread.quantity(f"{name}_effect", effects, "identity", terms))
    found += _by_condition(spread)
    return found + list(abundance_in(spread, None).values()) if scheme.is_habitat else found


def parts_of(scheme: Spatial) -> dict[str, list[str]]:
    """The labels of the sessions and of the groups, if there are several."""
    parts = {"session": list(scheme.sessions), "group": scheme.designs.groups}
    return {part: labels for part, labels in parts.items() if len(labels) > 1}


def differs_by_session(scheme: Spatial) -> bool:
    """Whether the formula for density tells the sessions apart."""
    named = scheme.designs.density_formula.covariates
    return any(name in named for name in session_covariates(scheme.sessions))


def relative_by(part: str, scheme: Spatial, theta: Theta) -> Array:
    """The density of each session or each group, over the one that results lead with."""
    _, by_stratum = scheme.relative_density(theta, NUMPY)
    table = by_stratum.reshape(*by_stratum.shape[:-1], len(scheme.sessions), -1)
    return table.sum(axis=-1) if part == "session" else table.mean(axis=-2)


def ratio_of(spread: Spread, first: Any, second: Any) -> Quantity:
    """The density of one session or group over that of another."""
    known = []
    for part, labels in parts_of(spread.scheme).items():
        short = [label.rpartition(" = ")[2] for label in labels] if part == "group" else labels
        for names in (labels, short):
            if str(first) in names and str(second) in names:
                each = relative_by(part, spread.scheme, spread.theta)
                ratio = each[:, names.index(str(first))] / each[:, names.index(str(second))]
                return spread.quantity(f"{first} / {second}", ratio, "log", {})
        known += labels
    raise InputError(
        f"{show(first)} and {show(second)} are not two sessions or two groups; this fit has "
        f"{', '.join(map(repr, known)) or 'only one of each'}"
    )


def _by_condition(spread: Spread) -> list[Quantity]:
    """g0 or λ0, and σ, wherever they differ, if the conditions are few enough to list."""
    designs, height = spread.scheme.designs, spread.scheme.model.function.height
    if len(designs.conditions) > _MOST_CONDITIONS_SHOWN:
        return []
    link, sigma = spread.scheme.by_condition(spread.theta, NUMPY)
    each = {
        height: (NUMPY.sigmoid(link), "logit") if height == "g0" else (np.exp(link), "log"),
        "sigma": (sigma, "log"),
    }
    conditions = {"condition": designs.conditions}
    return [
        spread.quantity(f"{name}_by_condition", *each[name], conditions)
        for name in each
        if designs.of[name].labels
    ]


def abundance_in(spread: Spread, region: Any) -> dict[str, Quantity]:
    """The expected and the realised number of centres in a shapely region, or in the mask."""
    spread, scheme = spread.thinned(_DRAWS_OF_COUNTS), spread.scheme
    if region is None and not scheme.is_habitat:
        raise InputError(
            "this fit has no mask of the habitat; give a region to count the animals in"
        )
    shares = [_share_in(region, mask) for mask in scheme.masks]
    if scheme.is_habitat and not any(share.any() for share in shares):
        raise InputError("no cell of the mask lies in the region; check its coordinates and units")
    each = [_abundance_parts(piece, shares, region) for piece in spread.in_pieces()]
    expected, caught, missed = (np.concatenate(part) for part in zip(*each, strict=True))
    coords: Coords = {"session": list(scheme.sessions)} if len(scheme.sessions) > 1 else {}
    return {
        "N_expected": spread.quantity("N_expected", expected, "log", coords),
        "N_realised": spread.count("N_realised", caught, missed, coords),
    }


def _abundance_parts(spread: Spread, shares: list[Array], region: Any) -> tuple[Array, ...]:
    """By session: the expected number, each animal's chance of being inside, and those missed."""
    scheme, theta, sums = spread.scheme, spread.theta, spread.scheme.sums
    density = spread.by_habitat
    chance_seen = -np.expm1(-scheme.exposure(theta))
    expected, seen = np.zeros((2, len(density), len(shares)))
    for number, stratum in enumerate(scheme.designs.strata):
        mask = scheme.masks[stratum.session]
        hectares = shares[stratum.session] * cell_area(mask)
        by_habitat = np.bincount(stratum.habitat, hectares, density.shape[1])
        if not scheme.is_habitat:  # density is the same beyond the mask
            by_habitat[stratum.habitat[0]] = region.area / SQUARE_METRES_PER_HECTARE
        expected[:, stratum.session] += density @ by_habitat
        cells = sums.sampled[1][own := sums.sampled[0] == number]
        in_cells = density[:, stratum.habitat[cells]] * chance_seen[:, own]
        seen[:, stratum.session] += in_cells @ hectares[cells]

    session = session_of_animals(scheme)
    inside = np.concatenate(shares)[cells_of_places(scheme)]
    is_inside = np.ones((len(density), len(session)))
    if inside.min() < 1:
        is_inside = sums.places.sum(chance_of_places(scheme, theta) * inside, NUMPY)
    by_session = is_inside[:, None] * (session == np.arange(len(shares))[:, None])
    return expected, by_session, np.maximum(expected - seen, 0)


def session_of_animals(scheme: Spatial) -> Array:
    return np.repeat(np.arange(len(scheme.masks)), [x.animals for x in scheme.sessions.values()])


def cells_of_places(scheme: Spatial) -> Array:
    """The cell of each animal's each place, among those of all the sessions' masks in a row."""
    first_cell = np.cumsum([0, *(len(mask.x) for mask in scheme.masks)])
    return first_cell[session_of_animals(scheme)[scheme.sums.places.owner]] + scheme.sums.cell


def chance_of_places(scheme: Spatial, theta: Theta) -> Array:
    """The chance that each animal's centre is at each of its places, given its history."""
    places = scheme.sums.places
    log_chance, _ = scheme.at_places(theta, NUMPY, scheme.sums)
    return np.exp(log_chance - places.logsumexp(log_chance, NUMPY)[..., places.owner])


def _share_in(region: Any, mask: Mask) -> Array:
    """Of each cell's area."""
    if region is None:
        return np.ones(len(mask.x))
    import shapely

    half = mask.spacing / 2
    cells = shapely.box(mask.x - half, mask.y - half, mask.x + half, mask.y + half)
    shapely.prepare(region)
    share = shapely.contains(region, cells).astype(float)
    is_cut = shapely.intersects(region, cells) & (share == 0)
    share[is_cut] = shapely.area(shapely.intersection(region, cells[is_cut])) / mask.spacing**2
    return share
