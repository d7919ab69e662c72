"""The example client against real daemons. The generated modules must be on the PYTHONPATH."""

import subprocess
import sys

import pytest
from conftest import ROOT
from deployment import Override, deploy

EXAMPLE = ROOT / "examples/domains"
INTERSECTION = "parcel-update.example\nsecure-login.example\n"


def client(daemons, sets):
    flags = ["--ta", daemons.addresses["ta"], "--participant", daemons.addresses["bank"]]
    flags += ["--credentials", daemons.directory / "pki/owner-bank"]
    return [sys.executable, ROOT / "examples/python/client.py", *sets, *flags]


@pytest.mark.parametrize("universe", [str(EXAMPLE / "universe.txt"), None], ids=["universe", "none"])
def test_the_client_gets_the_result_or_the_cause(programs, tmp_path, universe: str | None):
    sets = {name: EXAMPLE / f"{name}.txt" for name in ("bank", "clinic", "shop")}
    with deploy(programs, tmp_path, universe, sets) as daemons:
        command = client(daemons, sets)
        assert subprocess.check_output(command, text=True) == INTERSECTION
        refused = subprocess.run([*command, "--expr", "bank &"], check=False, capture_output=True, text=True)
        assert refused.returncode == 1 and "INVALID_ARGUMENT: expected a participant" in refused.stderr


def test_the_client_asks_for_the_form_of_its_set(programs, tmp_path):
    sets = {name: EXAMPLE / f"{name}.txt" for name in ("bank", "clinic", "shop")}
    overrides = dict.fromkeys(sets, Override(has_set=False))
    with deploy(programs, tmp_path, None, sets, overrides=overrides) as daemons:
        for name, file in sets.items():
            daemons.owner = name
            daemons.qpso("set", "add", str(file), "--normalize", "domain")
        assert subprocess.check_output(client(daemons, sets), text=True) == INTERSECTION
