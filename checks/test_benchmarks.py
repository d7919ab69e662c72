"""The benchmarks take too long for CI, so this only keeps them in working order."""

from pathlib import Path

import pytest
from alignment import alignment
from reading import reading


def test_alignment(
    programs: Path, last_release: Path, tmp_path: Path, capsys: pytest.CaptureFixture[str]
) -> None:
    alignment(programs, last_release, tmp_path, sizes=[101], rounds=1)
    assert "\n| 101 | " in capsys.readouterr().out


def test_reading(
    programs: Path, last_release: Path, tmp_path: Path, capsys: pytest.CaptureFixture[str]
) -> None:
    reading(programs, last_release, tmp_path, lines=100, rounds=1)
    assert capsys.readouterr().out.count(" times |") == 4
