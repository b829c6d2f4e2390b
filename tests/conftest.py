import json
import os
from pathlib import Path

import pytest

from bayesrecap.cli import main


@pytest.fixture
def real_data():
    """The folder of real data files, which cannot be redistributed with this project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        reason = "the real data files are not in ../shared/data"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


class Command:
    """The command line, run in this process."""

    def __init__(self, capsys):
        self.capsys = capsys

    def __call__(self, *words):
        status = main([str(word) for word in words])
        self.out, self.err = self.capsys.readouterr()
        return status

    def text(self, *words):
        assert self(*words) == 0, self.err
        return self.out

    def rows(self, *words):
        return json.loads(self.text(*words, "--format", "json"), parse_constant=pytest.fail)

    def error(self, *words):
        assert self(*words) == 2
        assert self.out == ""
        return self.err


@pytest.fixture
def cli(capsys):
    return Command(capsys)
