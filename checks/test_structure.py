"""What uses what: files within a crate, and crates and their code within a program."""

import subprocess

import pytest
from conftest import ROOT
from deployment import Override, deploy
from imports import Crate

DAEMONS = ["qpso-ta", "qpso-tp", "qpso-participant"]
DOMAINS = ROOT / "examples/domains"
T_FREE = ROOT / "target/t-free/bin"
NOT_BUILT = "built without the feature clifford-t"


def test_no_files_import_each_other():
    crates = [*ROOT.glob("common/*/src"), *ROOT.glob("services/*/src"), *ROOT.glob("*/src")]
    assert len(crates) > 10
    assert {str(crate): circles for crate in crates if (circles := Crate(crate).circles())} == {}


def test_a_circle_is_found_through_a_re_export(tmp_path):
    (tmp_path / "lib.rs").write_text("mod a;\nmod b;\nmod c;\npub use a::A;\n")
    (tmp_path / "a.rs").write_text("pub struct A(crate::b::B, crate::c::C);\n")
    (tmp_path / "b.rs").write_text("use crate::{A, c};\npub struct B(Box<A>, c::C);\n")
    (tmp_path / "c.rs").write_text("// Not crate::A.\npub struct C;\n")
    assert Crate(tmp_path).circles() == [["a", "b"]]


def built_with(*flags):
    """Each crate's name, and each feature of ours."""
    command = ["cargo", "tree", "--locked", "--edges=normal", "--prefix=none", "--format={f} {p}", *flags]
    lines = subprocess.check_output(command, cwd=ROOT, text=True).splitlines()
    crates = [line.split(" ")[:3] for line in lines if line]
    features = {feature for own, name, _ in crates if name.startswith("qpso") for feature in own.split(",")}
    return {name for _, name, _ in crates} | features


def test_no_daemon_and_no_wheel_is_built_with_the_lab():
    of_the_lab = {"qpso-lab", "lab", "stand-in"}
    assert of_the_lab <= built_with("--package=qpso")
    assert not of_the_lab & built_with(*(f"--package={name}" for name in [*DAEMONS, "qpso-python"]))


@pytest.mark.parametrize("hook", [b"qpso_protocol3lab", b"forged_slots", b"by_pooling"])
def test_a_daemon_that_is_built_beside_the_lab_still_holds_none_of_its_hooks(hook):
    # Installing has put other builds in their place.
    subprocess.run(["cargo", "test", "--locked", "--no-run", "--quiet"], cwd=ROOT, check=True)
    built = ROOT / "target/debug"
    assert [name for name in ["qpso", *DAEMONS] if hook in (built / name).read_bytes()] == ["qpso"]


def test_without_clifford_t_nothing_of_tfhe_is_linked(programs):
    of_tfhe = {"tfhe", "tfhe-fft", "tfhe-csprng"}
    assert of_tfhe <= built_with()
    assert not of_tfhe & built_with("--no-default-features")
    assert not of_tfhe & built_with("--no-default-features", "--package=qpso-python")
    for name in ["qpso", *DAEMONS]:
        assert [b"core_crypto" in (folder / name).read_bytes() for folder in (programs, T_FREE)] == [
            True,
            False,
        ]


def test_without_clifford_t_its_circuits_are_refused():
    files = ["--universe", DOMAINS / "universe.txt", DOMAINS / "bank.txt", DOMAINS / "shop.txt"]
    for arguments, cause in (
        (["run", "--circuit=v-chain", *files], NOT_BUILT),
        (["lab", "cost"], "feature lab"),
    ):
        refused = subprocess.run([T_FREE / "qpso", *arguments], capture_output=True, text=True, check=False)
        assert refused.returncode == 2 and cause in refused.stderr


@pytest.mark.parametrize("role", ["ta", "tp", "shop"])
def test_a_daemon_without_clifford_t_works_beside_the_others(programs, tmp_path, role):
    sets = {name: DOMAINS / f"{name}.txt" for name in ("bank", "shop")}
    universe, overrides = str(DOMAINS / "universe.txt"), {role: Override(programs=T_FREE)}
    with deploy(programs, tmp_path, universe, sets, overrides=overrides) as daemons:
        create = ["session", "create", *sets, "--universe", universe, "--wait", "--timeout=60"]
        assert daemons.qpso(*create)["phase"] == "succeeded"
        assert NOT_BUILT in daemons.attempt(*create, "--circuit=v-chain").stderr
