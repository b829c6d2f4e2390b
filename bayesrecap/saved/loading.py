"""`load`: check a file, and hand it to the reader of its format."""

import json
from importlib import import_module
from pathlib import Path
from typing import Any

import xarray as xr

from bayesrecap.data.validation import InputError
from bayesrecap.results.record import Decoder, NeedsScheme
from bayesrecap.results.writing import FORMAT, SEAL_MARK, seal_of
from bayesrecap.saved.format_1 import read_format_1
from bayesrecap.saved.structure import check_sizes, try_reading
from bayesrecap.schemes.base import Family

_HOMES = (
    "bayes.sites",
    "density",
    "frequentist",
    "indices",
    "indices.saturated",
    "workflows.analysis",
    "workflows.blend",
)
"""Importing these registers every class that a result can hold."""

_SEAL_LENGTH = len(seal_of(b""))
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def load(path: str | Path, *, scheme: Family | None = None) -> Any:
    """Open a result that this or any earlier release saved.

    Parameters
    ----------
    path
        A file from a result's ``save``, or from a command's ``--save``.
    scheme
        A scheme of your own must be passed again, since a file holds no code.

    Returns
    -------
    Result
        Of the class that was saved, with the same numbers and draws. A command's file gives an
        `Analysis`. A PyMC prior comes back as its description only.

    Raises
    ------
    InputError
        If the file is damaged, was edited, or is from a later release.

    Examples
    --------
    >>> import bayesrecap as br, pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "moths.nc")
    >>> br.fit(br.SelfMarking("A"), {"unmarked": 80, "red": 12}).save(path)
    >>> br.load(path).interval()
    (213.0, 645.0)
    """
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file; check the path")
    try:
        is_sealed = _check(Path(path))
        with xr.open_datatree(Path(path), engine="h5netcdf", phony_dims="sort") as file:
            version = file.attrs.get("bayesrecap_format")
            if version == 1:
                return read_format_1(file.load(), scheme)
            if version in range(2, FORMAT + 1):
                if not is_sealed:
                    raise ValueError("its checksum is missing, so it was cut short or rewritten")
                return _read_record(file.load(), scheme)
    except NeedsScheme as error:
        raise InputError(
            f"{path}: it was fitted with a scheme of your own, {error}; pass that as scheme="
        ) from None
    except Exception as error:  # damage can show up in any library on the way
        raise InputError(
            f"{path}: this is damaged, or is not a saved result ({error}); restore a copy, or fit "
            "again"
        ) from None
    if version is None:
        raise InputError(f"{path}: bayesrecap did not write this; open it with ArviZ or xarray")
    raise InputError(
        f"{path}: it has format {version}, and this release reads up to {FORMAT}; upgrade "
        "bayesrecap"
    )


def _check(path: Path) -> bool:
    """Refuse a file that is not safe to open, and say whether it has a seal."""
    with path.open("rb") as file:
        if file.read(len(_HDF5_SIGNATURE)) != _HDF5_SIGNATURE:
            raise ValueError("it is not a netCDF-4 file")
    content = path.read_bytes()
    body, seal = content[:-_SEAL_LENGTH], content[-_SEAL_LENGTH:]
    if seal.startswith(SEAL_MARK):
        if seal != seal_of(body):
            raise ValueError("it fails its checksum")
        check_sizes(path)
        return True
    try_reading(path)
    return False


def _read_record(tree: xr.DataTree, scheme: Family | None) -> Any:
    for home in _HOMES:
        import_module(f"bayesrecap.{home}")
    variables = {
        f"{name}/{key}": variable.to_numpy()
        for name, node in tree.children.items()
        for key, variable in node.data_vars.items()
    }
    record = json.loads(variables["record/json"].tobytes())
    decode = Decoder(variables["record/arrays"].tobytes(), variables, scheme)
    for entry in record["objects"]:
        decode.add(entry)
    return decode(record["result"])
