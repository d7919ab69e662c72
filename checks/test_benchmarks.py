"""The benchmarks take too long for CI, so this only keeps them in working order."""

import os
import socket
from pathlib import Path

import ports
import pytest
import release
from alignment import alignment
from inputs import write_addresses
from lanes import Case, job_seconds
from layers import seconds_each
from limiter import limited
from reading import reading
from secretflow import as_daemons


def test_alignment(programs: Path, tmp_path: Path, capsys: pytest.CaptureFixture[str]) -> None:
    alignment(programs, tmp_path, sizes=[101])
    assert "\n| 101 | " in capsys.readouterr().out


def test_a_port_is_free_given_out_once_and_never_the_systems_choice(monkeypatch):
    systems_first = int(Path("/proc/sys/net/ipv4/ip_local_port_range").read_text().split()[0])
    numbers = [int(address.split(":")[1]) for address in ports.free_addresses(["a", "b", "c"]).values()]
    assert len(set(numbers)) == 3 and max(numbers) < systems_first
    monkeypatch.setattr(ports, "unused", iter(numbers))
    with socket.create_server(("127.0.0.1", numbers[0])):
        assert ports.free_addresses(["a"]) == {"a": f"127.0.0.1:{numbers[1]}"}


def test_lanes(programs, tmp_path):
    cores = [min(os.sched_getaffinity(0))] * 2
    assert job_seconds(programs, tmp_path, Case("t-free", 100, 4, True), cores) > 0


def test_layers(programs, tmp_path):
    assert seconds_each(programs, tmp_path, 20, "--layer=interactive") > 0


def test_release(programs, last_release, tmp_path, monkeypatch):
    monkeypatch.setattr(release, "CASES", [case for case in release.CASES if case.parties < 5])
    assert len(list(release.compare_release(programs, last_release, tmp_path, most=100))) == 6


def test_more_runs_and_batches_than_their_windows_pass_a_slow_link(programs, tmp_path):
    files = [write_addresses(tmp_path, party, 150_000) for party in range(2)]
    with limited(20e6, 0.04) as network:
        seconds = as_daemons(programs, files, 75_000, network.route)
    sent, slots = network.carried["p0", "ta"], 2 * 150_000
    assert sent > 41 * slots and seconds > 8 * sent / 20e6


def test_reading(
    programs: Path, last_release: Path, tmp_path: Path, capsys: pytest.CaptureFixture[str]
) -> None:
    reading(programs, last_release, tmp_path, lines=100, rounds=1)
    assert capsys.readouterr().out.count(" times |") == 4
