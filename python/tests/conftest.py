"""Tests of the installed package. `.ci/wheel` runs them."""

import signal
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]

# A job that a shell starts in the background ignores Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
