"""Where the animals are, as tables for maps."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri

from bayesrecap.data.mask import cell_area
from bayesrecap.data.validation import one_of
from bayesrecap.density.quantities import cells_of_places, chance_of_places, session_of_animals
from bayesrecap.density.spread import Spread
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.schemes.spatial.scheme import Spatial

if TYPE_CHECKING:
    import pandas as pd

_DRAWS_OF_DENSITY, _DRAWS_OF_CENTRES = 1000, 100
_HABITATS_AT_ONCE = 4000


def session_number(scheme: Spatial, session: Any) -> int:
    """Of the session with this name; by default the first."""
    names = list(scheme.sessions)
    return 0 if session is None else names.index(one_of(str(session), names, "the session"))


def surface_of(spread: Spread, session: int, level: float) -> "pd.DataFrame":
    """A row for each cell of a session's mask."""
    import pandas as pd

    scheme, mask = spread.scheme, spread.scheme.masks[session]
    strata = [x for x in scheme.designs.strata if x.session == session]
    rows = np.array([x.habitat for x in strata])  # of density, for each group and cell
    kinds, kind = np.unique(rows, axis=1, return_inverse=True)

    few, columns = spread.thinned(_DRAWS_OF_DENSITY), []
    matrix = scheme.designs.of["D"].matrix
    slopes = few.theta.get("D_slope", np.empty((len(few.density), 0)))
    in_first_row = [x.by_habitat[:, 0].copy() for x in few.in_pieces()]
    for some in np.array_split(kinds, 1 + kinds.shape[1] // _HABITATS_AT_ONCE, axis=1):
        relative = sum(np.exp(slopes @ (matrix[own] - matrix[0]).T) for own in some)
        density = np.concatenate(in_first_row)[:, None] * relative
        found = few.quantity("density", density, "log", {"kind": range(some.shape[1])})
        columns.append([found.estimate, *found.interval(level)])
    estimate, lower, upper = np.hstack(columns)[:, kind.ravel()]
    log_se = np.log(upper / lower) / (2 * ndtri((1 + level) / 2))
    table = {"x": mask.x, "y": mask.y, "density": estimate, "lower": lower, "upper": upper}
    table |= {"cv": np.sqrt(np.expm1(log_se**2)), "realised": _realised(spread, session)}
    return pd.DataFrame(table)


def _mean_chance_of_places(spread: Spread) -> Array:
    few = spread.typical(_DRAWS_OF_CENTRES)
    each = (chance_of_places(few.scheme, x.theta).sum(axis=0) for x in few.in_pieces())
    return sum(each, np.zeros(())) / len(few.density)


def _realised(spread: Spread, session: int) -> Array:
    """The density of the animals that were there: those caught, and those probably missed."""
    scheme, sums, mask = spread.scheme, spread.scheme.sums, spread.scheme.masks[session]
    is_own = session_of_animals(scheme)[sums.places.owner] == session
    caught = np.bincount(sums.cell[is_own], _mean_chance_of_places(spread)[is_own], len(mask.x))
    few, missed = spread.typical(_DRAWS_OF_CENTRES), np.zeros(len(mask.x))
    for piece in few.in_pieces():
        density = piece.by_habitat
        unseen = np.exp(-scheme.exposure(piece.theta))
        for number, stratum in enumerate(scheme.designs.strata):
            if stratum.session == session:
                in_cells, own = density[:, stratum.habitat], sums.sampled[0] == number
                in_cells[:, sums.sampled[1][own]] *= unseen[:, own]
                missed += in_cells.sum(axis=0)
    return caught / cell_area(mask) + missed / len(few.density)


def centres_of(spread: Spread, level: float) -> "pd.DataFrame":
    """A row for each animal: the mean of its centre, and the circle about that which holds it."""
    import pandas as pd

    scheme, places = spread.scheme, spread.scheme.sums.places
    session, chance = session_of_animals(scheme), _mean_chance_of_places(spread)
    points = np.vstack([mask.points for mask in scheme.masks])[cells_of_places(scheme)]
    mean = places.sum(chance * points.T, NUMPY).T

    # A centre may be anywhere in its cell, which adds spacing²/6 to its squared distance.
    in_cell = np.array([mask.spacing**2 / 6 for mask in scheme.masks])[session[places.owner]]
    away = np.sqrt(((points - mean[places.owner]) ** 2).sum(axis=1) + in_cell)
    order = np.lexsort((away, places.owner))
    reached = np.searchsorted(chance[order].cumsum(), np.arange(len(mean)) + level)
    sessions = scheme.sessions.values()
    table = {
        "session": np.array(list(scheme.sessions))[session],
        "tag": [tag for data in sessions for tag in data.tags],
        "captures": np.concatenate([np.bincount(x.animal, x.count) for x in sessions]).astype(int),
        "x": mean[:, 0],
        "y": mean[:, 1],
        "radius": away[order[np.minimum(reached, len(order) - 1)]],
    }
    return pd.DataFrame(table)
