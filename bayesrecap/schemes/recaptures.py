"""When the recaptures fall, given each animal's first capture and its number of captures.

On the logit scale that does not depend on an animal's own catchability or on its being marked. So
expected and random counts need no list of histories, and cost nothing more for a larger N.
"""

from collections.abc import Callable

import numpy as np

from bayesrecap.numerics.special import Array


def log_ways(alpha: Array) -> Array:
    """At [..., j, r]: log Σ exp(Σ α) over every choice of r occasions from j onwards."""
    t = alpha.shape[-1]
    ways = np.full((*alpha.shape[:-1], t + 1, t + 1), -1e300)
    ways[..., 0] = 0
    for j in reversed(range(t)):
        taken = alpha[..., j, None] + ways[..., j + 1, :-1]
        ways[..., j, 1:] = np.logaddexp(ways[..., j + 1, 1:], taken)
    return ways


def recaptures(
    alpha: Array, ways: Array, owed: Array, take: Callable[[Array, Array], Array]
) -> Array:
    """Each occasion's recaptures. ``owed[..., f, r]`` animals are first caught on f, then r times.

    ``take(animals, chance)`` is a product for expected counts, or a binomial draw.
    """
    waiting, found = np.zeros_like(owed[..., 0, :]), []
    for j in range(alpha.shape[-1]):
        log_chance = alpha[..., j, None] + ways[..., j + 1, :-2] - ways[..., j, 1:-1]
        caught = take(waiting[..., 1:], np.exp(np.minimum(log_chance, 0)))
        waiting[..., 1:] -= caught
        waiting[..., :-1] += caught
        waiting += owed[..., j, :]
        found.append(caught.sum(axis=-1))
    return np.stack(found, axis=-1)
