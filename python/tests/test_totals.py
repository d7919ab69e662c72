"""Totals and several keys a row, from data frames. The large cases are held against DuckDB."""

import shutil
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
import qpso
from deployment import Override, deploy

ROWS = 100_000
BY_CAMPAIGN = {"sum": "adv:amount", "group_by": "pub:campaign"}
ONE_KEY = {"column": "email", "normalize": "email"}
TWO_KEYS = {"any_column": ["email", "phone"], "normalize": ["email", "phone"]}
SHOWN = {"email": ["a", "b", "z"], "campaign": ["spring", "spring", "winter"]}


@pytest.fixture(scope="module")
def frames():
    """Purchases, several to a customer, and the people who saw each campaign. Either may lack a key."""
    rng = np.random.default_rng(1)

    def keys(people, other_address):
        address = np.where(people % other_address == 0, people + 10 * ROWS, people)
        emails = [
            None if person % 11 == 0 else f"user{at}@example.com"
            for person, at in zip(people, address, strict=True)
        ]
        return {
            "email": emails,
            "phone": [None if person % 3 == 0 else f"+44207{person + 2_000_000}" for person in people],
        }

    buyers, viewers = rng.integers(0, 2 * ROWS, ROWS), rng.permutation(2 * ROWS)[:ROWS]
    adv = pd.DataFrame(keys(buyers, 7) | {"amount": rng.integers(-2000, 50_000, ROWS) / 100})
    pub = pd.DataFrame(
        keys(viewers, 5) | {"campaign": [f"c{number:02}" for number in rng.integers(0, 40, ROWS)]}
    )
    return {"adv": adv, "pub": pub}


def by_duckdb(frames, has_phone):
    """Each purchase goes to the campaign of its address, or else to that of its number."""
    for name, frame in frames.items():
        frame.to_csv(f"{name}.csv", index=False)
    query = f"""
        SELECT coalesce(by_email.campaign, by_phone.campaign) AS campaign,
               count(DISTINCT coalesce(adv.email, adv.phone)), sum(amount)
        FROM read_csv('adv.csv', types = {{'amount': 'DECIMAL(18, 2)', 'phone': 'VARCHAR'}}) AS adv
        LEFT JOIN read_csv('pub.csv') AS by_email ON adv.email = by_email.email
        LEFT JOIN read_csv('pub.csv', all_varchar = true) AS by_phone ON {has_phone} AND adv.phone = by_phone.phone
        GROUP BY 1 HAVING coalesce(by_email.campaign, by_phone.campaign) NOTNULL ORDER BY 1"""
    rows = duckdb.sql(query).fetchall()
    assert len(rows) == 40
    return [dict(zip(["campaign", "count", "amount"], row, strict=True)) for row in rows]


@pytest.mark.parametrize("keys", [ONE_KEY, TWO_KEYS])
def test_revenue_by_campaign_from_pandas_equals_duckdbs(frames, keys):
    result = qpso.run(frames, **keys, **BY_CAMPAIGN)
    assert result.totals == by_duckdb(frames, keys is TWO_KEYS) and result.elements is None
    assert list(pd.DataFrame(result.totals).columns) == ["campaign", "count", "amount"]


def test_revenue_by_campaign_across_separate_processes_equals_duckdbs(frames, tmp_path):
    rule = "sums = ['adv:amount']\ngroup_by = ['pub:campaign']\n"
    overrides = dict.fromkeys(frames, Override(has_set=False, rule=rule))
    with deploy(Path(shutil.which("qpso-ta")).parent, tmp_path, None, frames, overrides=overrides) as daemons:
        adv, pub = (
            qpso.Client(f"pki/owner-{name}", ta=daemons.addresses["ta"], participant=daemons.addresses[name])
            for name in frames
        )
        for keys in (ONE_KEY, TWO_KEYS):
            expected = by_duckdb(frames, keys is TWO_KEYS)
            adv.add_set(frames["adv"], **keys, sum="amount", replace=True)
            groups = pub.add_set("pub.csv", **keys, group_by="campaign", replace=True)["group_by"]["campaign"]
            session = pub.create(list(frames), **keys, **BY_CAMPAIGN, group=groups)
            assert adv.result(session).totals == pub.result(session).totals == expected


@pytest.mark.parametrize(
    "adv",
    [
        pd.DataFrame({"email": ["a", "b", "c"], "amount": [0.1, 0.2, 7]}),
        pd.DataFrame(
            {"email": ["a", "b", "c"], "amount": [Decimal("0.1"), Decimal("2E-1"), Decimal("1E+2")]}
        ),
        pd.DataFrame({"email": ["a", "b", "c"], "amount": np.array([0.1, 0.2, 7], "float32")}),
        pl.DataFrame({"email": ["a", "b", "c"], "amount": [0.1, 0.2, 7.0]}).lazy(),
        pl.DataFrame({"amount": ["0.1", "0.2", "7"], "email": ["a", "b", "c"]}),
        [("a", 0.1), ("b", "0.2"), ("c", 7)],
        "SELECT * FROM (VALUES ('a', 0.1), ('b', 0.2)) AS adv(email, amount)",
    ],
)
def test_values_of_any_type_are_summed_as_decimals(adv):
    sets = {"adv": duckdb.sql(adv) if isinstance(adv, str) else adv, "pub": pl.DataFrame(SHOWN)}
    with pytest.warns(qpso.Notice, match="1 of 2 cells withheld"):
        result = qpso.run(
            sets, column="email", sum={"adv": "amount"}, group_by={"pub": "campaign"}, min_cell=1
        )
    assert result.totals == [
        {"campaign": "spring", "count": 2, "amount": Decimal("0.3")},
        {"campaign": "winter", "count": None, "amount": None},
    ]
    assert repr(result) == "<qpso.Result of 'adv & pub': totals>"


@pytest.mark.parametrize("library", [pd, pl])
@pytest.mark.parametrize(("cell", "name"), [(2.0, "2"), (datetime(2020, 1, 2), "2020-01-02")])
def test_a_group_is_spelt_alike_in_a_frame_and_in_the_option(library, cell, name):
    pub = library.DataFrame({"email": ["a"], "kind": [cell]})
    options = {"column": "email", "group_by": "pub:kind", "group": pub["kind"].unique()}
    assert qpso.run({"adv": ["a"], "pub": pub}, **options).totals == [{"kind": name, "count": 1}]


@pytest.mark.parametrize(("value", "cause"), [(0.1 + 0.2, "round it"), (None, "missing"), (1e17, "exponent")])
def test_a_float_that_is_no_exact_value_is_refused_with_its_record(value, cause):
    adv = pd.DataFrame({"email": ["a", "b"], "amount": [1.5, value]})
    with pytest.raises(qpso.UsageError, match=f"adv, record 2: .*{cause}"):
        qpso.run({"adv": adv, "pub": ["a"]}, column="email", sum="adv:amount")


def test_noise_is_announced_and_comes_with_intervals():
    sets = {"adv": pd.DataFrame({"email": ["a"], "amount": [1]}), "pub": ["a"]}
    with pytest.warns(qpso.Notice, match="noisy, with epsilon 0.5"):
        [cell] = qpso.run(
            sets, column="email", sum="adv:amount", epsilon=0.5, bounds={"amount": (-1, 2.5)}
        ).totals
    assert cell["amount_high"] - cell["amount"] == cell["amount"] - cell["amount_low"] == Decimal("29.97")


@pytest.mark.parametrize("engine", ["paper", "direct"])
def test_a_mask_has_the_rows_that_match_by_any_key(engine):
    ours = pd.DataFrame(
        {"mail": ["a", None, "c", None, "1"], "card": ["1", "2", None, None, "a"]}, index=list("vwxyz")
    )
    sets = {"ours": ours, "theirs": pl.DataFrame({"mail": ["a", "q"], "card": [None, "2"]})}
    result = qpso.run(sets, any_column=["mail", "card"], engine=engine)
    assert result.elements == ["1:a", "2:2"]
    assert list(ours[result.mask("ours")].index) == list(ours[result.mask(ours)].index) == ["v", "w"]
