"""The benchmarks take too long for CI, so this only keeps them in working order."""

import os
import socket
from pathlib import Path

import ports
import pytest
from alignment import alignment
from circuits import seconds_each
from direct import growth, traffic
from inputs import write_addresses
from job import job
from lanes import job_seconds
from limiter import limited
from reading import reading
from scaling import scaling
from secretflow import as_daemons
from totals import totals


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
    assert job_seconds(programs, tmp_path, cores, size=100, shards=4) > 0


def test_circuits(programs, tmp_path):
    assert seconds_each(programs, tmp_path, 20, "--layer=interactive") > 0


def test_direct(programs, tmp_path, capsys):
    growth(programs, tmp_path, sizes=[101])
    files = [write_addresses(tmp_path, party, 2000) for party in range(3)]
    traffic(programs, files, write_addresses(tmp_path, 99, 1000), size=2000)
    printed = capsys.readouterr().out
    assert "\n| 101 | " in printed and printed.count(" MB |") == 6


def test_totals(programs, tmp_path, capsys):
    totals(programs, tmp_path, repetitions=1, size=300)
    assert "\n| One sum by 100 groups | " in capsys.readouterr().out


def test_job(programs, tmp_path, capsys):
    job(programs, tmp_path, size=101, shards=2)
    assert "\n| 101 | 2 | " in capsys.readouterr().out


def test_scaling(programs, tmp_path, capsys):
    scaling(programs, tmp_path, ["t-free:2:100"])
    assert "\n| `t-free` | 2 | 100 | " in capsys.readouterr().out


def test_more_segments_and_batches_than_their_windows_pass_a_slow_link(programs, tmp_path):
    files = [write_addresses(tmp_path, party, 150_000) for party in range(2)]
    with limited(20e6, 0.04) as network:
        seconds = as_daemons(programs, files, 75_000, network.route)
    sent, slots = network.carried["p0", "ta"], 2 * 150_000
    assert sent > 41 * slots and seconds > 8 * sent / 20e6


def test_reading(programs, tmp_path, capsys):
    reading(programs, tmp_path, lines=100)
    assert capsys.readouterr().out.count(" s |") == 6
