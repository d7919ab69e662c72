"""Daemons and commands of the last release beside today's, in each role.

The first release's protocol is held by the snapshots, and by the tests that play a party of version 1.
"""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import pytest
from conftest import ROOT
from deployment import Deployment, Override, deploy

EXAMPLE = ROOT / "examples/domains"
UNIVERSE = str(EXAMPLE / "universe.txt")
SETS = {name: EXAMPLE / f"{name}.txt" for name in ("bank", "clinic", "shop")}
INTERSECTION = ["parcel-update.example", "secure-login.example"]
ONE = "secure-login.example"
# A party that stalls shows as a missed deadline, never as "declined".
# The deadline only ends a hang. It must allow for a dev build on cores that other stages share.
CREATE = ["session", "create", *SETS, "--timeout", "300"]
# The result is read from bank.
OLD = ["ta", "tp", "bank", "shop", "ta tp clinic shop", "tp bank clinic shop"]


def cluster(
    programs: Path, directory: Path, universe: str | None, **overrides: Override
) -> AbstractContextManager[Deployment]:
    return deploy(programs, directory, universe, SETS, overrides=overrides)


def result_of(daemons: Deployment, *arguments: str) -> Any:
    return daemons.qpso("session", "result", "--wait", daemons.qpso(*arguments)["id"])


def eventually(look: Callable[[], Any]) -> Any:
    deadline = time.monotonic() + 60
    while not (found := look()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


@pytest.mark.parametrize("old", ["", *OLD])
def test_a_universe_session_runs_on_the_highest_shared_version(programs, last_release, tmp_path, old):
    with cluster(
        programs, tmp_path, UNIVERSE, **dict.fromkeys(old.split(), Override(last_release))
    ) as daemons:
        result = result_of(daemons, *CREATE, "--universe", UNIVERSE)
        assert (result["protocol"], result["elements"]) == (2 if old else 3, INTERSECTION)


@pytest.mark.parametrize("old", OLD)
def test_a_union_without_a_universe(programs, last_release, tmp_path, old):
    overrides = dict.fromkeys(old.split(), Override(last_release))
    with deploy(programs, tmp_path, None, SETS, "union", overrides) as daemons:
        union = {line for file in SETS.values() for line in file.read_text().split()}
        assert result_of(daemons, *CREATE, "--op", "union")["elements"] == sorted(union)


@pytest.mark.parametrize(
    ("strict", "old"),
    [("ta", "tp"), ("ta", "shop"), ("tp", "ta"), ("tp", "shop"), ("bank", "ta"), ("bank", "shop")],
)
def test_min_protocol_refuses_an_old_daemon(programs, last_release, tmp_path, strict, old):
    overrides = {strict: Override(flags=["--min-protocol=3"]), old: Override(last_release)}
    with cluster(programs, tmp_path, UNIVERSE, **overrides) as daemons:
        refused = daemons.attempt(*CREATE, "--wait", "--universe", UNIVERSE)
        session = daemons.qpso("session", "list")["sessions"][0]
        assert (
            refused.returncode == 4 and session["failure"]["kind"] == "declined" and not session["submitted"]
        )
        assert "min_protocol" in session["failure"]["message"]
        # An old TA knows no version 3, so it names the party that lacks its own.
        assert session["failure"]["culprits"] == [{"ta": strict}.get(old, old).replace("tp", "TP")]


@pytest.mark.parametrize("old", ["ta", "tp", "shop"])
def test_the_papers_circuit_replays_across_releases(programs, last_release, tmp_path, old):
    universe = tmp_path / "one.txt"
    universe.write_text(ONE)
    sets, overrides = dict.fromkeys(SETS, universe), {old: Override(last_release)}
    create = [*CREATE, "--universe", "one.txt", "--circuit", "relative-phase", "--threshold", "3"]
    with deploy(programs, tmp_path, str(universe), sets, overrides=overrides) as daemons:
        for flags in (["--keys", "chain"], ["--inputs", "classical"], ["--layer", "interactive"]):
            assert result_of(daemons, *create, *flags)["elements"] == [ONE]


@pytest.mark.parametrize(
    ("old", "unnamed"),
    [("", ""), ("ta", "bank, clinic, shop"), ("tp", ""), ("shop", "shop"), ("bank", "bank, clinic, shop")],
)
def test_a_job_runs_and_its_reader_is_told_whose_version_is_unknown(
    programs, last_release, tmp_path, old, unnamed
):
    overrides = {
        name: Override(last_release if name == old else None, rule="max_shards = 2", has_set=False)
        for name in ["ta", "tp", *SETS]
    }
    with cluster(programs, tmp_path, None, **overrides) as daemons:
        for name, file in reversed(SETS.items()):
            daemons.owner = name
            for flags in ([], [], ["--replace"]):
                daemons.qpso("set", "add", str(file), "--shards", "2", *flags)
        assert result_of(daemons, *CREATE, "--shards", "2", "--job", "job-1")["elements"] == INTERSECTION
        said = daemons.attempt("session", "result", "job-1").stderr
        assert f"one version of the set of {unnamed}." in said if unnamed else said == ""


@pytest.mark.parametrize(("old", "named"), [("ta", "the TA"), ("shop", "shop")])
def test_an_old_daemon_never_takes_a_direct_session_for_the_papers(
    programs, last_release, tmp_path, old, named
):
    with cluster(programs, tmp_path, None, **{old: Override(last_release)}) as daemons:
        refused = daemons.attempt(*CREATE, "--wait", "--engine=direct")
        assert f"{named} must be upgraded to protocol version 3 for the direct engine" in refused.stderr
        assert all(not session["submitted"] for session in daemons.qpso("session", "list")["sessions"])


@pytest.mark.parametrize(("old", "named"), [("ta", "the TA"), ("tp", "TP"), ("shop", "shop")])
def test_an_old_daemon_is_named_when_the_published_protocol_is_asked_for(
    programs, last_release, tmp_path, old, named
):
    with cluster(programs, tmp_path, UNIVERSE, **{old: Override(last_release)}) as daemons:
        refused = daemons.attempt(
            *CREATE, "--wait", "--universe", UNIVERSE, "--circuit=v-chain", "--published"
        )
        assert f"{named} must be upgraded to protocol version 3 for the published protocol" in refused.stderr


@pytest.mark.parametrize(("old", "named"), [("ta", "the TA"), ("tp", "TP"), ("shop", "shop")])
def test_an_old_daemon_never_takes_totals_for_a_count_or_several_keys_for_one(
    programs, last_release, tmp_path, old, named
):
    with cluster(programs, tmp_path, None, **{old: Override(last_release)}) as daemons:
        for flags, purpose in [
            (["--epsilon=1"], "totals"),
            (["--any-column=a", "--any-column=b"], "--any-column"),
        ]:
            if old == "ta" or purpose == "totals":
                refused = daemons.attempt(*CREATE, "--wait", *flags).stderr
                assert f"{named} must be upgraded to protocol version 3" in refused and purpose in refused
        assert all(not session["submitted"] for session in daemons.qpso("session", "list")["sessions"])


@pytest.mark.parametrize("old", ["ta", "shop"])
def test_an_old_daemon_never_drops_a_purpose_unseen(programs, last_release, tmp_path, old):
    with cluster(programs, tmp_path, None, **{old: Override(last_release)}) as daemons:
        refused = daemons.attempt(*CREATE, "--wait", "--purpose=Audit").stderr
        assert "must be upgraded to protocol version 3" in refused and old in refused.lower()
        assert ("no protocol version above 2" in daemons.attempt("doctor").stdout) == (old == "ta")


def test_the_old_command_drives_new_daemons(programs, last_release, tmp_path):
    overrides = dict.fromkeys(SETS, Override(rule="max_shards = 2", has_set=False))
    with cluster(programs, tmp_path, None, **overrides) as daemons:
        daemons.qpso("set", "add", str(SETS["bank"]), "--shards", "2")
        daemons.programs = last_release
        for name, file in reversed(SETS.items()):
            daemons.owner = name
            daemons.qpso("set", "add", str(file), "--shards", "2")
        assert result_of(daemons, *CREATE, "--shards", "2")["elements"] == INTERSECTION


@pytest.mark.parametrize("old", ["ta", "bank"])
def test_an_approval_across_releases(programs, last_release, tmp_path, old):
    with cluster(programs, tmp_path, UNIVERSE, **{old: Override(last_release)}) as daemons:
        session = daemons.qpso(*CREATE, "--universe", UNIVERSE, "--expr", "bank & shop")["id"]
        for name in reversed(SETS):
            daemons.owner = name
            [pending] = eventually(lambda: daemons.qpso("session", "list", "--pending")["sessions"])
            assert pending["id"] == session
            daemons.qpso("approve", session)
        assert ONE in daemons.qpso("session", "result", "--wait", session)["elements"]
