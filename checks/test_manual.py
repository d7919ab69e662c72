"""The shell blocks of the manual, as written."""

import os
import re
import shutil
import subprocess

from conftest import ROOT, blocks_of


def run_blocks(text, directory):
    script = "".join(blocks_of(text, "sh"))
    command, environment = ["bash", "-ec", script], {"XDG_STATE_HOME": str(directory)}
    return subprocess.check_output(command, cwd=directory, env=os.environ | environment, text=True)


def follow(page, directory):
    shutil.copytree(ROOT / "examples", directory / "examples")
    return run_blocks((ROOT / "docs" / page).read_text(), directory)


def test_command_line(tmp_path):
    printed = follow("command-line.md", tmp_path).split()
    assert printed[:2] == ["parcel-update.example", "secure-login.example"] and printed[-1] == "3"


def test_scaling(tmp_path):
    assert follow("scaling.md", tmp_path).split()[0] == "accounts@example.com"


def test_direct(tmp_path):
    assert follow("direct.md", tmp_path).split()[0] == "accounts@example.com"


def test_totals(tmp_path):
    page = (ROOT / "docs/totals.md").read_text()
    table, *_ = blocks_of(page, "text")
    assert follow("totals.md", tmp_path).startswith(table)


def test_files(tmp_path):
    assert re.search(r"^digest [0-9a-f]{64}$", follow("files.md", tmp_path), re.MULTILINE)


# Odds, and any number with a point, a comma, an exponent or three digits, unless it numbers a section.
FIGURE = re.compile(r"(?<![\w§.,])(?:2\^-[\d.]*\d|\d+(?:[.,]\d+|e-\d+)+%?|\d+%|\d{3,})")


def mismatches(section, printed):
    """The excerpts and figures of a section that its commands did not print."""
    lines, known = set(printed.splitlines()), set(FIGURE.findall(printed))
    excerpts = [line for block in blocks_of(section, "text") for line in block.splitlines() if line]
    return [line for line in excerpts if line not in lines] + sorted(set(FIGURE.findall(section)) - known)


def test_a_stale_figure_is_found():
    section = "In §4.1 it is 2^-7, or 0.8% of 1,000.\n```text\ncaught 12\n```\n"
    assert mismatches(section, "caught 12\n2^-7 0.8% 1,000") == []
    assert mismatches(section, "caught 121\n2^-7.1 10.8% 11,000") == ["caught 12", "0.8%", "1,000", "2^-7"]


def test_results(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    page = (ROOT / "docs/results.md").read_text()
    _, verdicts, *sections = re.split(r"^##+ ", page, flags=re.MULTILINE)
    printed = [run_blocks(section, tmp_path) + "".join(blocks_of(section, "sh")) for section in sections]
    assert [found for found in map(mismatches, sections, printed) if found] == []
    assert mismatches(verdicts, "".join(printed)) == []

    commands = "".join(blocks_of(page, "sh"))
    named = re.findall(r"`((?:lab|run) [^`]*)`", verdicts)
    assert len(named) > 20 and [command for command in named if f"qpso {command}" not in commands] == []
    plots = {plot.name: plot.read_text() for plot in (ROOT / "docs/plots").iterdir()}
    assert set(plots) == set(re.findall(r"\(plots/(.*?)\)", page))
    assert [name for name, plot in plots.items() if (tmp_path / name).read_text() != plot] == []


def test_lab(tmp_path):
    excerpts = "".join(
        f"```text\n{block}```" for block in blocks_of((ROOT / "docs/lab.md").read_text(), "text")
    )
    assert excerpts and mismatches(excerpts, follow("lab.md", tmp_path)) == []
