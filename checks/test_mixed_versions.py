"""Daemons of the last release beside today's, in each role."""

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
STRICT = Override(flags=["--min-protocol=2"])
# A party that stalls shows as a missed deadline, never as "declined".
CREATE = ["session", "create", *SETS, "--timeout", "60"]


def cluster(
    programs: Path, directory: Path, universe: str | None, **overrides: Override
) -> AbstractContextManager[Deployment]:
    return deploy(programs, directory, universe, SETS, overrides=overrides)


def declined(daemons: Deployment, *flags: str) -> Any:
    """The failure of a session that must end before anyone has submitted."""
    done = daemons.attempt(*CREATE, "--wait", *flags)
    assert done.returncode == 4, done
    session = daemons.qpso("session", "list")["sessions"][0]
    assert session["failure"]["kind"] == "declined" and not session["submitted"], session
    return session["failure"]


# The result is read from bank.
@pytest.mark.parametrize("old", ["ta", "tp", "bank", "shop", "ta tp clinic shop", "tp bank clinic shop"])
def test_a_universe_session_falls_back(programs: Path, last_release: Path, tmp_path: Path, old: str) -> None:
    overrides = dict.fromkeys(old.split(), Override(last_release))
    with cluster(programs, tmp_path, UNIVERSE, **overrides) as daemons:
        session = daemons.qpso(*CREATE, "--wait", "--universe", UNIVERSE)
        assert session["protocol"] == 1
        assert daemons.qpso("session", "result", "--wait", session["id"])["elements"] == INTERSECTION


@pytest.mark.parametrize("universe", [UNIVERSE, None], ids=["universe", "none"])
@pytest.mark.parametrize("strict", [[], ["ta", "tp", *SETS]], ids=["default", "strict"])
def test_new_daemons_speak_version_2(
    programs: Path, tmp_path: Path, universe: str | None, strict: list[str]
) -> None:
    with cluster(programs, tmp_path, universe, **dict.fromkeys(strict, STRICT)) as daemons:
        session = daemons.qpso(*CREATE, "--wait", *(["--universe", universe] if universe else []))
        assert session["protocol"] == 2
        assert daemons.qpso("session", "result", "--wait", session["id"])["elements"] == INTERSECTION


@pytest.mark.parametrize(("old", "culprit"), [("tp", "TP"), ("shop", "shop")])
def test_no_universe_names_the_old_party(
    programs: Path, last_release: Path, tmp_path: Path, old: str, culprit: str
) -> None:
    with cluster(programs, tmp_path, None, **{old: Override(last_release, UNIVERSE)}) as daemons:
        failure = declined(daemons)
        assert failure["culprits"] == [culprit] and f"{culprit} must be upgraded" in failure["message"]


def test_no_universe_names_an_old_ta(programs: Path, last_release: Path, tmp_path: Path) -> None:
    with cluster(programs, tmp_path, None, ta=Override(last_release)) as daemons:
        refused = daemons.attempt(*CREATE)
        assert refused.returncode and "TA must be upgraded" in refused.stderr, refused


@pytest.mark.parametrize(
    ("strict", "old"),
    [("ta", "tp"), ("ta", "shop"), ("tp", "ta"), ("tp", "shop"), ("bank", "ta"), ("bank", "shop")],
)
def test_min_protocol_refuses_an_old_daemon(
    programs: Path, last_release: Path, tmp_path: Path, strict: str, old: str
) -> None:
    with cluster(programs, tmp_path, UNIVERSE, **{strict: STRICT, old: Override(last_release)}) as daemons:
        message = declined(daemons, "--universe", UNIVERSE)["message"]
        assert "min_protocol" in message and (old if old in SETS else old.upper()) in message


@pytest.mark.parametrize("old", ["ta", "tp"])
def test_a_form_names_the_old_party(programs: Path, last_release: Path, tmp_path: Path, old: str) -> None:
    with cluster(programs, tmp_path, UNIVERSE, **{old: Override(last_release)}) as daemons:
        refused = daemons.attempt(*CREATE, "--wait", "--universe", UNIVERSE, "--normalize", "domain")
        assert refused.returncode and f"{old.upper()} must be upgraded" in refused.stderr, refused


@pytest.mark.parametrize("old", ["", "tp"], ids=["version-2", "version-1"])
@pytest.mark.parametrize("levels", [5, 11])
def test_expressions_whose_parameters_differ_by_version(
    programs: Path, last_release: Path, tmp_path: Path, old: str, levels: int
) -> None:
    bank, clinic, shop = (set(file.read_text().split()) for file in SETS.values())
    expression, expected = "bank", bank
    for level in range(levels):
        expression = f"({expression}) " + ("^ shop" if level % 2 else "& clinic")
        expected = expected ^ shop if level % 2 else expected & clinic
    overrides = dict.fromkeys(old.split(), Override(last_release))
    with deploy(programs, tmp_path, UNIVERSE, SETS, expression, overrides=overrides) as daemons:
        session = daemons.qpso(
            "session", "create", *SETS, "--wait", "--universe", UNIVERSE, "--expr", expression
        )
        assert session["protocol"] == (1 if old else 2)
        assert set(daemons.qpso("session", "result", "--wait", session["id"])["elements"]) == expected


ONE = "secure-login.example"


def one_element(programs: Path, directory: Path, **overrides: Override) -> AbstractContextManager[Deployment]:
    universe = directory / "one.txt"
    universe.write_text(ONE)
    return deploy(programs, directory, str(universe), dict.fromkeys(SETS, universe), overrides=overrides)


def eventually(look: Callable[[], Any]) -> Any:
    deadline = time.monotonic() + 60
    while not (found := look()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


PAPERS = ["session", "create", *SETS, "--universe", "one.txt", "--circuit", "relative-phase"]


def test_the_papers_circuit_replays_across_releases_with_consent(
    programs: Path, last_release: Path, tmp_path: Path
) -> None:
    """The rule of bank does not name the shared permutation, and that of clinic does."""
    old, naming = Override(last_release), Override(rule="shared_permutation = true")
    with one_element(programs, tmp_path, ta=old, shop=old, clinic=naming) as daemons:
        session = daemons.qpso(*PAPERS, "--threshold", "3")["id"]
        pending = eventually(lambda: daemons.qpso("session", "list", "--pending")["sessions"])
        assert "version 1" in pending[0]["awaiting_approval"] and "bank" not in pending[0]["submitted"]
        assert any("version 1" in sentence for sentence in pending[0]["exposes"])
        daemons.qpso("approve", session)
        assert daemons.qpso("session", "result", "--wait", session)["elements"] == [ONE]


def test_an_old_party_cannot_force_a_shared_permutation(
    programs: Path, last_release: Path, tmp_path: Path
) -> None:
    declining = Override(flags=["--unmatched=decline"])
    with one_element(programs, tmp_path, shop=Override(last_release), bank=declining) as daemons:
        refused = daemons.attempt(*PAPERS, "--wait")
        assert refused.returncode == 4 and "bank declined: protocol version 1" in refused.stderr, refused
        session = daemons.qpso(*PAPERS, "--wait", "--inputs", "classical")
        assert session["protocol"] == 1
        assert daemons.qpso("session", "result", "--wait", session["id"])["elements"] == [ONE]


def test_the_others_see_a_late_question_and_its_refusal_stands(
    programs: Path, last_release: Path, tmp_path: Path
) -> None:
    with one_element(programs, tmp_path, shop=Override(last_release)) as daemons:
        session = daemons.qpso(*PAPERS)["id"]
        eventually(lambda: daemons.qpso("session", "list")["sessions"][0]["waits"].get("bank") == "approval")
        daemons.qpso("decline", session)
        assert daemons.attempt("session", "result", "--wait", session).returncode == 4
        assert daemons.attempt("approve", session).returncode


@pytest.mark.parametrize("old", ["ta", "tp", "shop"])
def test_a_new_choice_names_the_old_party(
    programs: Path, last_release: Path, tmp_path: Path, old: str
) -> None:
    with one_element(programs, tmp_path, **{old: Override(last_release)}) as daemons:
        for flags in (["--keys", "chain"], ["--code", "qr47"], ["--layer", "interactive"]):
            refused = daemons.attempt(*PAPERS, "--wait", *flags)
            name = old if old in SETS else old.upper()
            assert refused.returncode and f"{name} must be upgraded" in refused.stderr, refused


@pytest.mark.parametrize("old", ["ta", "tp", "bank"])
def test_a_job_names_the_old_party_and_costs_no_set(programs, last_release, tmp_path, old):
    overrides = {name: Override(rule="max_shards = 2", has_set=False) for name in SETS}
    overrides[old] = Override(last_release, has_set=False)
    with cluster(programs, tmp_path, UNIVERSE, **overrides) as daemons:
        add, shards = (
            ["set", "add", str(SETS["bank"]), "--universe", UNIVERSE, "--replace"],
            ["--shards", "2"],
        )
        daemons.qpso(*add)
        done = daemons.attempt(*add, *shards)
        if old == "bank":
            assert "must be upgraded" in done.stderr and daemons.qpso("set", "list")["sets"][0]["size"] == 3
            return
        # The others have no set, and would decline first.
        for name in ("clinic", "shop"):
            daemons.processes[name].kill()
        done = daemons.attempt(*CREATE, "--universe", UNIVERSE, *shards)
        assert done.returncode == {"ta": 2, "tp": 4}[old] and "must be upgraded" in done.stderr, done
