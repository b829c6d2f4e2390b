"""Writing a result as a netCDF file. `bayesrecap.saved` reads it.

Beside any groups for ArviZ, the group "record" holds the bytes of a `record`'s JSON and of its
arrays. The root has the format's number. After the end of the netCDF data comes a seal: a mark,
and the SHA-256 of all that is before it. So damage is found before the HDF5 library can meet it.
"""

import hashlib
import json
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayesrecap import __version__
from bayesrecap.data.files import write_atomically
from bayesrecap.results.record import Encoder

FORMAT = 4
"""Formats 2 and 3 lack some fields, which have defaults: a closed model's formula, whether a
posterior has a log likelihood, the counts, formula and priors of many sites, and the covariates of
traps and detections. Their spatial scheme is read by `uniform_scheme`."""

SEAL_MARK = b"\nbayesrecap sha256 "


def seal_of(content: bytes) -> bytes:
    """What follows this content in a sound file."""
    return SEAL_MARK + hashlib.sha256(content).hexdigest().encode()


def write_result(result: Any, groups: Mapping[str, Any], path: str | Path) -> None:
    """Write a result, with these xarray Datasets for ArviZ."""
    import xarray as xr

    variables = {
        f"{name}/{key}": variable.data
        for name, group in groups.items()
        for key, variable in group.data_vars.items()
    }
    encode = Encoder(variables)
    text = json.dumps({"result": encode(result), "objects": encode.objects}, allow_nan=False)
    contents = {"json": text.encode(), "arrays": bytes(encode.packed) or b"\0"}
    record = {name: (f"{name}_byte", np.frombuffer(x, np.uint8)) for name, x in contents.items()}
    tree = xr.DataTree.from_dict({**groups, "record": xr.Dataset(record)})
    tree.attrs = {"bayesrecap_format": FORMAT, "bayesrecap_version": __version__}
    encoding = {
        node.path: {
            name: {"zlib": True}
            for name, variable in node.data_vars.items()
            if variable.ndim and variable.size and variable.dtype.kind in "fiu"
        }
        for node in tree.children.values()
    }
    with tempfile.TemporaryDirectory() as folder:
        tree.to_netcdf(draft := Path(folder, "result.nc"), engine="h5netcdf", encoding=encoding)
        content = draft.read_bytes()
    write_atomically(path, content + seal_of(content))
