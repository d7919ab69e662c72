"""The example tables, matched by e-mail address."""

import csv
from pathlib import Path

from conftest import ROOT

TABLES = sorted((ROOT / "examples/customers").glob("*.csv"))
COMMON = ["accounts@example.com", "office@example.org", "travel@example.net"]


def rows(file: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(file.read_text().splitlines()))


def test_each_party_gets_its_own_rows_in_one_order(qpso, tmp_path: Path) -> None:
    assert qpso("run", "--column", "email", "--rows", "matched", *TABLES)["elements"] == COMMON
    for table in TABLES:
        by_address = {row["email"]: row for row in rows(table)}
        assert rows(tmp_path / "matched" / table.name) == [by_address[address] for address in COMMON]
