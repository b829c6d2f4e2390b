"""A posterior as a netCDF file that ArviZ can open. Nothing is pickled.

Beside ArviZ's groups, "missed" holds the distribution of N − n and "summarised" any draws behind
`Posterior.summary`. The root has the format's version, and a JSON record of how the fit was made.
"""

import json
import tempfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayesrecap import __version__
from bayesrecap.bayes.missed import Mixture, Tabulated
from bayesrecap.bayes.posterior import Posterior, Solution
from bayesrecap.data.captures import Histories
from bayesrecap.data.catch import Checks
from bayesrecap.data.counts import Frequencies, Passes, Summary
from bayesrecap.data.files import write_atomically
from bayesrecap.data.validation import InputError
from bayesrecap.numerics.special import is_symbolic
from bayesrecap.priors.choice import describe
from bayesrecap.priors.parameters import Beta, HalfNormal, LogitNormal, LogNormal, Normal
from bayesrecap.priors.population import Between, Flat, Reciprocal
from bayesrecap.schemes.base import Family
from bayesrecap.schemes.closed import Closed
from bayesrecap.schemes.removal import Removal
from bayesrecap.schemes.self_marking import SelfMarking
from bayesrecap.schemes.tallies import observations
from bayesrecap.schemes.theta import starting_point, theta_at

FORMAT = 1
_ARGUMENTS: dict[type, str] = {
    SelfMarking: "marks attractiveness times",
    Checks: "catches",
    Closed: "model heterogeneity covariates occasions",
    Removal: "k passes",
    Histories: "captures frequency dead covariates effort occasion_covariates",
    Summary: "caught new frequencies dead effort",
    Frequencies: "individuals",
    Passes: "catch effort",
    Reciprocal: "",
    Flat: "",
    Between: "lower upper level",
    Beta: "alpha beta",
    Normal: "mu sigma",
    HalfNormal: "sigma",
    LogNormal: "mu sigma",
    LogitNormal: "mu sigma spread",
}
"""The only classes that a file can ask for, each with the arguments that remake it."""


def _encode(value: Any) -> Any:
    if type(value) in _ARGUMENTS:
        names = _ARGUMENTS[type(value)].split()
        return {"type": type(value).__name__, **{x: _encode(getattr(value, x)) for x in names}}
    if isinstance(value, Family):
        return {"type": "own", "name": value.name}
    if is_symbolic(value):
        return describe(value)
    if hasattr(value, "items"):
        return {
            "type": "dict",
            "items": [
                [key if isinstance(key, float) else str(key), _encode(x)]
                for key, x in value.items()
            ],
        }
    if isinstance(value, np.ndarray) and value.ndim == 2:
        return {"type": "array", "shape": value.shape, "values": (value + 0).ravel().tolist()}
    if isinstance(value, list | tuple):
        return [_encode(x) for x in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _decode(fields: dict[str, Any]) -> Any:
    kind = fields.pop("type", None)
    if kind is None or kind == "own":
        return fields
    if kind == "dict":
        return dict(fields["items"])
    if kind == "array":
        return np.reshape(fields["values"], fields["shape"])
    return {known.__name__: known for known in _ARGUMENTS}[kind](**fields)


def save(post: Posterior, path: str | Path) -> None:
    made = {
        name: _encode(getattr(post, name))
        for name in ("scheme", "data", "priors", "sampler", "seed", "status", "note")
    }
    if isinstance(post.scheme, Closed | Removal) and hasattr(post.data, "to_numpy"):  # pandas
        is_removal = isinstance(post.scheme, Removal) and post.data.ndim == 1
        made["data"] = _encode(Passes(post.data) if is_removal else observations(post.data))
    if made["scheme"]["type"] == "own":
        made["scheme"]["fingerprint"] = _fingerprint(post)
    try:
        record = json.dumps(made)
    except TypeError:
        raise InputError(
            "these data cannot be saved; give them as a dict or lists of numbers"
        ) from None
    solution, tree = post._solution, xr.DataTree()
    if solution.missed is not None:
        tree = post._tree()
        tree["missed"] = _group(solution.missed.arguments)
        if post.sampler == "exact":
            tree["summarised"] = _group(solution.even())
    tree.attrs = {
        "bayesrecap_format": FORMAT,
        "bayesrecap_version": __version__,
        "record": record,
        "record_crc": zlib.crc32(record.encode()),
    }
    safe = {"zlib": True, "fletcher32": True}
    encoding = {
        node.path: {
            name: safe for name, x in node.data_vars.items() if x.ndim and x.dtype.kind in "fi"
        }
        for node in tree.children.values()
    }
    with tempfile.TemporaryDirectory() as folder:
        tree.to_netcdf(draft := Path(folder, "posterior.nc"), engine="h5netcdf", encoding=encoding)
        write_atomically(path, draft.read_bytes())


def _fingerprint(post: Posterior) -> list[float]:
    """The likelihood at one θ, by which a scheme of the user's own is known again."""
    theta = theta_at(post._bound, starting_point(post._bound) + 0.3)
    return [float(x) for x in post._bound._weigh(theta, post._counts)]


def _group(arrays: Mapping[str, Any]) -> xr.DataTree:
    named = {k: ([f"{k}_{axis}" for axis in range(np.ndim(x))], x) for k, x in arrays.items()}
    return xr.DataTree(xr.Dataset(named))


def load(path: str | Path, *, scheme: Family | None = None) -> Posterior:
    """Open a file that `Posterior.save` wrote, with this or any earlier release.

    Nothing is refitted. A ``scheme`` of your own must be passed again, and a PyMC prior comes back
    as its description only.

    >>> import bayesrecap as br, pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "moths.nc")
    >>> br.fit(br.SelfMarking("A"), {"unmarked": 80, "red": 12}).save(path)
    >>> br.load(path).interval()
    (213.0, 645.0)
    """
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file; check the path")
    try:
        with xr.open_datatree(Path(path), engine="h5netcdf", phony_dims="sort") as file:
            version = file.attrs.get("bayesrecap_format")
            post = _restore(file.load(), scheme) if version == FORMAT else None
    except _NeedsScheme as error:
        raise InputError(
            f"{path}: it was fitted with a scheme of your own, {error}; pass that as scheme="
        ) from None
    except Exception as error:  # damage can show up in any library on the way
        raise InputError(
            f"{path}: this is damaged, or is not a saved posterior ({error}); restore a copy, or "
            "fit again"
        ) from None
    if version is None:
        raise InputError(f"{path}: Posterior.save did not write this; open it with ArviZ or xarray")
    if post is None:
        raise InputError(
            f"{path}: it has format {version}, and this release reads {FORMAT}; upgrade bayesrecap"
        )
    return post


class _NeedsScheme(Exception):
    pass


def _restore(tree: xr.DataTree, scheme: Family | None) -> Posterior:
    record = tree.attrs["record"]
    if zlib.crc32(record.encode()) != tree.attrs["record_crc"]:
        raise ValueError("its record fails its checksum")
    made = json.loads(record, object_hook=_decode)
    if isinstance(own := made["scheme"], dict):
        if scheme is None or scheme.name != own["name"]:
            raise _NeedsScheme(own["name"])
        made["scheme"] = scheme
    groups = {
        name: {str(k): x.to_numpy() for k, x in node.data_vars.items()}
        for name, node in tree.children.items()
    }
    solution = Solution("none", None, dict, dict)
    if made["sampler"] != "none":
        table, draws = groups["missed"], groups["posterior"]
        missed = (
            Tabulated(**table)
            if "missed" in table
            else Mixture(table["size"], table["z"], table["below"], int(table["order"]))
        )
        even = groups.get("summarised", draws)
        solution = Solution(
            made["sampler"], missed, draws.copy, even.copy, groups.get("sample_stats", {})
        )
    post = Posterior(**made, _solution=solution)
    if (
        isinstance(own, dict)
        and "fingerprint" in own
        and not np.allclose(own["fingerprint"], _fingerprint(post))
    ):
        raise _NeedsScheme(f"{own['name']}, with other settings or formulas")
    return post
