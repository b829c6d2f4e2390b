"""Running a command in a process and a folder of its own."""

import asyncio
import io
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayesrecap.app.commands import REPORT, SAVED, as_command, as_python
from bayesrecap.io.formats import as_csv

_POLL = 0.05  # seconds
_GRACE = 2  # seconds in which a process may end by itself


@dataclass(frozen=True)
class Run:
    """A finished command: what it printed, what it said beside that, and the files it wrote."""

    words: Sequence[str]
    inputs: Mapping[str, Path]
    status: int
    printed: str
    remarks: str
    written: Mapping[str, bytes]

    @property
    def data(self) -> Any:
        return json.loads(self.printed)

    @property
    def fault(self) -> str:
        """Why there is no result, without the usage that a terminal would show."""
        _, found, message = self.remarks.rpartition(": error: ")
        if found:
            return message.partition("\nTry:")[0].strip()
        last = self.remarks.strip().rpartition("\n")[2]
        return f"the program stopped without a result (status {self.status}). {last}"

    def downloads(self) -> dict[str, bytes]:
        table = as_csv(self.data)
        return {
            **self.written,
            "table.csv": table.encode("utf-8" if table.isascii() else "utf-8-sig"),
            "command.txt": f"{as_command(self.words)}\n".encode(),
            "repeat.py": as_python(self.words).encode(),
        }

    def archive(self) -> bytes:
        """The data, with the results in a folder beside them."""
        with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for name, path in self.inputs.items():
                archive.write(path, name)
            for name, content in self.downloads().items():
                archive.writestr(name if name == "repeat.py" else f"results/{name}", content)
        return buffer.getvalue()


async def run(module: str, words: Sequence[str], inputs: Mapping[str, Path]) -> Run:
    """Run ``python -m module words`` beside copies of the inputs. Cancelling ends it."""
    try:
        return await _run(module, words, inputs)
    except OSError as error:  # such as a full disk
        return Run(words, inputs, 1, "", str(error), {})


async def _run(module: str, words: Sequence[str], inputs: Mapping[str, Path]) -> Run:
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        tempfile.TemporaryFile() as printed,
        tempfile.TemporaryFile() as remarks,
    ):
        for name, path in inputs.items():
            shutil.copyfile(path, Path(folder, name))
        process = subprocess.Popen(
            [sys.executable, "-m", module, *words],
            cwd=folder,
            env=_environment(folder),
            stdin=subprocess.DEVNULL,
            stdout=printed,
            stderr=remarks,
            start_new_session=True,
        )
        try:
            while process.poll() is None:
                await asyncio.sleep(_POLL)
        finally:
            _end(process)
        printed.seek(0)
        remarks.seek(0)
        texts = [file.read().decode(errors="replace") for file in (printed, remarks)]
        paths = [Path(folder, name) for name in (REPORT, SAVED)]
        written = {path.name: path.read_bytes() for path in paths if path.exists()}
    return Run(words, inputs, process.returncode, texts[0], texts[1], written)


def _environment(folder: str) -> dict[str, str]:
    """Python must import nothing from the folder of uploads, and leave nothing outside it."""
    environment = {**os.environ, "PYTHONSAFEPATH": "1", "PYTHONUTF8": "1", "TMPDIR": folder}
    if paths := os.environ.get("PYTHONPATH"):
        absolute = (str(Path(path).absolute()) for path in paths.split(os.pathsep))
        environment["PYTHONPATH"] = os.pathsep.join(absolute)
    return environment


def _end(process: subprocess.Popen[bytes]) -> None:
    """End a process that is still running, and its workers, which share its group."""
    if process.poll() is not None:
        return
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
    else:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGTERM)
            try:
                process.wait(_GRACE)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
    process.wait()
