"""No cluster runs here. The manifests are held against the schemas, and each daemon against its manifest."""

import subprocess

import pytest
import yaml
from conftest import ROOT
from ports import free_addresses

ROLES = ["ta", "tp", "participant"]


def manifest(role):
    return ROOT / f"deploy/kubernetes/{role}.yaml"


def objects(role, kind):
    return [each for each in yaml.safe_load_all(manifest(role).read_text()) if each["kind"] == kind]


def is_valid(path, *flags):
    return subprocess.run(["kubernetes-validate", "--strict", *flags, path], check=False).returncode == 0


@pytest.mark.parametrize("role", ROLES)
def test_the_schemas_accept_it_and_would_refuse_a_slip(role, tmp_path):
    assert is_valid(manifest(role)) and is_valid(manifest(role), "--kubernetes-version", "1.31")
    (tmp_path / "slip.yaml").write_text(manifest(role).read_text().replace("runAsNonRoot", "runAsNoRoot"))
    assert not is_valid(tmp_path / "slip.yaml")


@pytest.mark.parametrize("role", ROLES)
def test_the_daemon_starts_on_its_settings_and_what_kubernetes_injects(role, programs, qpso, tmp_path):
    """Paths move into a directory, and every address to loopback."""
    (container,) = objects(role, "StatefulSet")[0]["spec"]["template"]["spec"]["containers"]
    qpso("pki", "init", "--ca", "ca")
    qpso("pki", "issue", "--ca", "ca", "--out", "pki", "participant:bank" if role == "participant" else role)
    next((tmp_path / "pki").iterdir()).rename(tmp_path / "credentials")
    for settings in objects(role, "ConfigMap"):
        (tmp_path / "etc/qpso").mkdir(parents=True)
        (tmp_path / "etc/qpso/participant.toml").write_text(settings["data"]["participant.toml"])

    given = {each["name"]: each.get("value", "1").removeprefix("/") for each in container["env"]}
    addresses = [name for name, value in given.items() if ":" in value]
    injected = {"QPSO_TA_SERVICE_HOST": "10.0.0.1", "QPSO_TA_1_PORT": "tcp://10.0.0.1:7401"}
    environment = given | free_addresses([*addresses, "QPSO_LISTEN"]) | injected
    command = [programs / container["command"][0]]
    with subprocess.Popen(
        command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True
    ) as daemon:
        has_started = any('"listening"' in line for line in daemon.stderr)
        daemon.kill()
    assert has_started
