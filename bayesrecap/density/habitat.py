"""A mask from a user's file."""

import warnings
from typing import Any

from bayesrecap.data.mask import Mask
from bayesrecap.data.traps import Traps
from bayesrecap.data.validation import DataWarning
from bayesrecap.density.masks import default_spacing
from bayesrecap.io import masks
from bayesrecap.schemes.spatial.model import sessions_of


def read_mask(
    source: Any, data: Any, *, spacing: float | None = None, units: str | None = None
) -> Mask:
    """The habitat, from a table of cells or from a polygon.

    Parameters
    ----------
    source
        A file or DataFrame with the x and y of each cell's centre, and any covariates. Or a GeoJSON
        file or dict, whose features' properties are covariates, or a shapely polygon.
    data
        The `Detections`, or a dict of them. Degrees are projected as those of their traps were.
    spacing
        The side of the cells into which a polygon is cut, in metres. By default it suits the
        animals' moves.
    units
        Of the coordinates, as for `read`.

    Returns
    -------
    Mask

    Examples
    --------
    >>> import bayesrecap as br, shapely
    >>> data = br.density.simulate_detections(br.Traps.grid(6, 6, 20), 20, g0=0.2, sigma=15, seed=1)
    >>> read_mask(shapely.box(-50, -50, 150, 150), data, spacing=10)
    <Mask: 400 cells of 10 m, 4 ha>
    """
    mask, _, doubts = mask_for(source, data, spacing=spacing, units=units)
    if doubts:
        warnings.warn(" ".join(doubts), DataWarning, stacklevel=2)
    return mask


def mask_for(source: Any, data: Any, **options: Any) -> tuple[Mask, str, list[str]]:
    """`read_mask`, with an account of what was read, and any doubts."""
    fallback = default_spacing(data)
    return masks.read_mask(source, traps_of(data), default_spacing=fallback, **options)


def traps_of(data: Any) -> Traps:
    """Those of all the sessions, as places only."""
    each = [session.traps for session in sessions_of(data).values()]
    x, y = zip(
        *{place for traps in each for place in zip(traps.x, traps.y, strict=True)}, strict=True
    )
    return Traps(x, y, projection=each[0].projection)
