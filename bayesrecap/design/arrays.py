"""Grids of traps for a spatial study: what each is expected to catch, and its best spacing.

References
----------
Efford, M. G. and Boulanger, J. (2019). Fast evaluation of study designs for spatially explicit
capture-recapture. Methods in Ecology and Evolution 10, 1529-1535.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import fftconvolve
from scipy.special import logit

from bayesrecap.data.mask import SQUARE_METRES_PER_HECTARE
from bayesrecap.data.validation import InputError, positive, whole
from bayesrecap.density.simulation import MOST_OCCASIONS
from bayesrecap.design.choices import is_list, one_or_more
from bayesrecap.design.spatial_beliefs import DensityBelief, middle_of, model_of
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.schemes.spatial.detection import hazard_from
from bayesrecap.schemes.spatial.model import SpatialModel

_MOST_TRAPS = 2500
_FEWEST_LINES = 4  # of a grid that is offered, unless there are too few traps for that
_LONGEST_GRID = 2  # its columns over its rows
_FEWEST_OCCASIONS = 3
_STEP = 1.12  # the factor between the larger numbers of traps, or of occasions, that are tried

# These are in units of the usual distance of a capture from the centre: σ, for a half-normal.
_SPACINGS = np.arange(0.5, 2.6, 0.25)  # further apart, recaptures are mostly at the same trap
_WIDEST_IF_SMALL = 3  # the widest spacing, if σ is as small as...
_SMALL_SIGMA = 0.1  # ...this quantile of the belief
_NARROWEST_GRID = 4  # nearly a home range. On a smaller grid the formula is far too hopeful.

_REACH, _LONG_REACH = 5, 15  # of the sums, in σ: times the spread squared, and for a hazard rate
_CELL = 0.7  # of the coarsest cells that follow the detection function
_CLOSEST = 0.02  # a spacing below this share of σ is a slip in the units


class Layout(NamedTuple):
    """A grid, and how long it runs."""

    rows: int
    columns: int
    spacing: float
    occasions: int

    @property
    def traps(self) -> int:
        return self.rows * self.columns


class Catch(NamedTuple):
    """E(n), the different animals, and E(r), their captures after the first."""

    animals: Any
    recaptures: Any

    @property
    def cv(self) -> Any:
        """Efford and Boulanger's rule of thumb for the CV of density, 1/√min(E(n), E(r))."""
        with np.errstate(divide="ignore"):
            return 1 / np.sqrt(np.minimum(self.animals, self.recaptures))


def expected_catch(
    shape: tuple[int, int],
    spacing: float,
    occasions: Sequence[int],
    model: SpatialModel,
    truth: Mapping[str, float],
) -> Catch:
    """Of a grid, for each number of occasions S.

    With h_k(x) the hazard of trap k for an animal centred at x, H = Σ h_k, and cells of area A:

        E(n) = Σ_x A·D·(1 − exp(−S·H))        E(r) = Σ_x A·D·S·c − E(n)

    The captures c on one occasion are 1 − exp(−H) for "multi", Σ (1 − exp(−h_k)) for "proximity",
    and H for "count". The cells divide the spacing, so each sum over traps is a convolution.
    """
    function, sigma = model.function, truth["sigma"]
    reach = sigma * (_LONG_REACH if function.has_shoulder else _REACH * function.spread**2)
    spacing = min(spacing, 2 * reach)  # traps further apart share no animal
    cells_per_gap = math.ceil(spacing / (_CELL * function.coarsest * sigma))
    cell = spacing / cells_per_gap
    offsets = cell * (np.arange(-(half := math.ceil(reach / cell)), half) + 0.5)
    distance = np.hypot(offsets[:, None], offsets) / sigma
    link = logit(truth["g0"]) if function.height == "g0" else np.log(truth["lambda0"])
    hazard = hazard_from(function.log_hazard(link, distance, truth.get("z"), NUMPY), NUMPY)

    is_trap = np.zeros([(lines - 1) * cells_per_gap + 1 for lines in shape])
    is_trap[::cells_per_gap, ::cells_per_gap] = 1
    total_hazard = fftconvolve(is_trap, hazard).clip(min=0)
    if model.detector == "multi":
        captures = -np.expm1(-total_hazard).sum()
    else:
        at_one_trap = hazard if model.detector == "count" else -np.expm1(-hazard)
        captures = is_trap.sum() * at_one_trap.sum()
    in_a_cell = truth["density"] * cell**2 / SQUARE_METRES_PER_HECTARE
    animals = in_a_cell * np.array([-np.expm1(-s * total_hazard).sum() for s in occasions])
    return Catch(animals, (in_a_cell * captures * np.array(occasions) - animals).clip(min=0))


def formula_cvs(layout: Layout, model: SpatialModel, truths: Mapping[str, Array]) -> Array:
    """Of one design, under each set of true values."""
    shape, lengths = (layout.rows, layout.columns), [layout.occasions]
    each = (dict(zip(truths, row, strict=True)) for row in zip(*truths.values(), strict=True))
    return np.hstack([expected_catch(shape, layout.spacing, lengths, model, x).cv for x in each])


def best_layouts(
    belief: DensityBelief, traps: Any, occasions: Any, spacing: Any
) -> dict[Layout, Catch]:
    """Each grid and length of study within the limits, at the spacing that the formula favours."""
    model, middle = model_of(belief), middle_of(belief)
    lengths, spacings = _lengths(occasions, model), _spacings(belief, spacing)
    narrowest = _NARROWEST_GRID * model.function.spread * middle["sigma"]
    layouts = {}
    for shape in _shapes(traps):
        suitable = [x for x in spacings if (shape[0] - 1) * x >= narrowest] or spacings[-1:]
        catches = [expected_catch(shape, x, lengths, model, middle) for x in suitable]
        for j, k in enumerate(np.argmin([catch.cv for catch in catches], axis=0)):
            catch = Catch(*(float(each[j]) for each in catches[k]))
            layouts[Layout(*shape, suitable[k], lengths[j])] = catch
    return layouts


def _spacings(belief: DensityBelief, given: Any) -> list[float]:
    """In metres, from the closest. Those that the planner chooses have two figures."""
    if given is not None:
        sigma = middle_of(belief)["sigma"]
        spacings = sorted(
            {float(positive(x, "the spacing")) for x in one_or_more(given, "spacing")}
        )
        if spacings[0] < _CLOSEST * sigma:
            raise InputError(
                f"the spacing is {spacings[0]:g} m, but sigma is {sigma:g} m; give both in metres"
            )
        return spacings
    spread = model_of(belief).function.spread * belief.values["sigma"]
    widest = _WIDEST_IF_SMALL * np.quantile(spread, _SMALL_SIGMA)
    spacings = np.minimum(_SPACINGS * np.median(spread), widest).tolist()
    return sorted({float(f"{x:.2g}") for x in spacings})


def _lengths(given: Any, model: SpatialModel) -> list[int]:
    least = 2 if model.detector == "multi" else 1  # that allow a recapture
    each = one_or_more(given, "number of occasions")
    numbers = [whole(x, "the number of occasions", least=least, most=MOST_OCCASIONS) for x in each]
    return sorted(set(numbers)) if is_list(given) else _up_to(numbers[0], _FEWEST_OCCASIONS)


def _shapes(given: Any) -> list[tuple[int, int]]:
    each = one_or_more(given, "number of traps")
    numbers = [whole(x, "the number of traps", least=4, most=_MOST_TRAPS) for x in each]
    numbers = numbers if is_list(given) else _up_to(numbers[0], _FEWEST_LINES**2)
    return sorted(set(map(_fullest_grid, numbers)))


def _up_to(most: int, fewest: int) -> list[int]:
    """Every small number, and larger ones in steps."""
    numbers = [most]
    while numbers[-1] > fewest:
        numbers.append(max(min(round(numbers[-1] / _STEP), numbers[-1] - 1), fewest))
    return numbers[::-1]


def _fullest_grid(traps: int) -> tuple[int, int]:
    """The rows and columns that use the most of these traps. Of equals, the squarest."""
    each = range(math.isqrt(traps), 1, -1)
    return max(((rows, min(traps // rows, _LONGEST_GRID * rows)) for rows in each), key=math.prod)
