"""The example client against real daemons. The generated modules must be on the PYTHONPATH."""

import subprocess
import sys

import pytest
from conftest import ROOT
from deployment import deploy

EXAMPLE = ROOT / "examples/domains"


@pytest.mark.parametrize("universe", [str(EXAMPLE / "universe.txt"), None], ids=["universe", "none"])
def test_the_client_gets_the_result_or_the_cause(programs, tmp_path, universe: str | None):
    sets = {name: EXAMPLE / f"{name}.txt" for name in ("bank", "clinic", "shop")}
    with deploy(programs, tmp_path, universe, sets) as daemons:
        flags = ["--ta", daemons.addresses["ta"], "--participant", daemons.addresses["bank"]]
        command = [sys.executable, ROOT / "examples/python/client.py", *sets, *flags]
        command += ["--credentials", tmp_path / "pki/owner-bank"]
        assert subprocess.check_output(command, text=True) == "parcel-update.example\nsecure-login.example\n"
        refused = subprocess.run([*command, "--expr", "bank &"], check=False, capture_output=True, text=True)
        assert refused.returncode == 1 and "INVALID_ARGUMENT: expected a participant" in refused.stderr
