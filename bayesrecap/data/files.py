"""Writing a file so that it is either whole or untouched."""

import os
import secrets
from pathlib import Path

from bayesrecap.data.validation import InputError


def write_atomically(path: str | Path, content: bytes) -> None:
    """Write beside the target, then take its place."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".bayesrecap-{secrets.token_hex(6)}.tmp"
    try:
        if target.exists() and not target.is_file():  # a device or pipe must not be replaced
            target.write_bytes(content)
            return
        with draft.open("xb") as file:
            file.write(content)
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); choose another path"
        ) from None
    finally:
        if draft.exists():
            draft.unlink()
