"""The commands of the tutorial and their output, with a directory for each host and loopback for the network."""

import re
import shutil
import subprocess

from conftest import ROOT, blocks_of
from organisations import eventually, exchange_cards, free_ports, organisations

LAPTOP, ACROSS = (ROOT / "docs/tutorial.md").read_text().split("\n## Across organisations\n")
_, TWO, THREE = ACROSS.split("\n### ")


def steady(printed):
    """Without ids, fingerprints, hosts, times, measurements and progress, which differ from run to run."""
    printed = re.sub(r"(?m)^qpso: \d+/\d+ steps;.*\n", "", printed)
    printed = re.sub(r"\d{4}-\d\d-\d\d \d\d:\d\d UTC, in .*|\d+ \w+ old|[\w.]+:\d{4,5}", "*", printed)
    return re.sub(r"direct_[0-9a-f]{48}|( [0-9a-f]{4}){16}|[\d.]+ (s|.B)\b", "*", printed)


def test_on_a_laptop(tmp_path):
    shutil.copytree(ROOT / "examples/customers", tmp_path, dirs_exist_ok=True)
    for block, shown in zip(blocks_of(LAPTOP, "sh")[1:], blocks_of(LAPTOP, "text"), strict=True):
        printed = subprocess.check_output(["bash", "-ec", block], cwd=tmp_path, stderr=subprocess.STDOUT)
        assert steady(printed.decode()) == steady(shown)


def commands_of(section):
    """Each command with its organisation, once for every organisation that its comment names."""
    for line in "".join(blocks_of(section, "sh")).splitlines():
        if line.startswith("# "):
            names = line[2:].split(", ")
        else:
            assert line.count("qpso") == 1
            yield from ((name, line) for name in names)


def follow(section, directory):
    """Runs a section, and returns how many commands that took and what they printed."""
    commands, printed = list(commands_of(section)), []
    ports = dict(zip(["7401", "7402"], free_ports(), strict=True))
    with organisations(directory, dict(commands)) as group:
        for name, command in commands:
            if command.startswith("qpso join"):
                exchange_cards(group)
            if command == "qpso approve":
                eventually(lambda own=group[name]: "awaiting the owner" in own.log())
            local = re.sub(r"\w+\.example:(\d+)", lambda found: f"127.0.0.1:{ports[found[1]]}", command)
            printed.append(group[name].run(local, answer="y\n"))
        for organisation in group.values():
            assert {line.split()[0] for line in organisation.run("qpso doctor").splitlines()} == {"ok"}
    [_] = set(re.findall("fingerprint .*", "".join(printed)))
    for shown in blocks_of(section, "text"):
        assert steady(shown) in [steady(text).removesuffix("approved\n") for text in printed], printed
    return len(commands)


def test_two_companies(tmp_path):
    assert follow(TWO, tmp_path) <= 12


def test_three_companies(tmp_path):
    assert follow(THREE, tmp_path) <= 22
