"""Checks of a netCDF file's structure, before it is opened as a result.

One wrong byte can hang or crash the HDF5 library. So a file with no seal is first read by
another process, which runs this file as a script and imports nothing of the package.
"""

import faulthandler
import subprocess
import sys
from pathlib import Path
from typing import Any

import h5py

_SECONDS_TO_READ = 3  # and one more for each of these many bytes:
_BYTES_A_SECOND = 5 * 10**6
_BEST_COMPRESSION = 1032  # of zlib
_UNWRITTEN_BYTES = 10**8  # netCDF gives each dimension a variable, and stores nothing for it


def check_sizes(path: Path) -> None:
    """Refuse a file whose variables claim more than it could hold."""
    with h5py.File(path, "r") as file:
        claimed = sum(item.nbytes for item in _items(file) if isinstance(item, h5py.Dataset))
    if claimed > _UNWRITTEN_BYTES + _BEST_COMPRESSION * path.stat().st_size:
        raise ValueError(f"its variables claim {claimed:,} bytes")


def try_reading(path: Path) -> None:
    """Refuse a file that another process cannot read through, in good time."""
    command = [sys.executable, "-P", __file__, str(path)]
    if subprocess.run(command, capture_output=True, check=False).returncode:
        raise ValueError("its structure cannot be read")


def _items(file: Any) -> list[Any]:
    items = [file]
    file.visititems(lambda _, item: items.append(item))
    return items


def _read_through(path: Path) -> None:
    seconds = _SECONDS_TO_READ + path.stat().st_size / _BYTES_A_SECOND
    faulthandler.dump_traceback_later(seconds, exit=True)
    check_sizes(path)
    with h5py.File(path, "r") as file:
        for item in _items(file):
            dict(item.attrs)
            if isinstance(item, h5py.Dataset):
                item[()]


if __name__ == "__main__":
    _read_through(Path(sys.argv[1]))
