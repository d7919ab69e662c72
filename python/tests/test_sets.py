"""What can be a set, and what is refused."""

import datetime
import hashlib
from collections import namedtuple

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
import qpso
from conftest import ROOT

LISTS = ["burner", "disposable", "mailchecker"]


def arrow():
    import pyarrow

    return pyarrow


def read(keys, **options):
    return qpso.run({"ours": keys, "none": []}, expr="union", **options).elements


@pytest.mark.parametrize("library", [pd, pl])
def test_blocklists(library):
    lines = {name: (ROOT.parent / f"shared/data/blocklists/{name}.txt").read_text().split() for name in LISTS}
    frames = {name: library.DataFrame({"domain": domains}) for name, domains in lines.items()}
    result = qpso.run({name: frame["domain"] for name, frame in frames.items()}, expr="intersection")
    common = set.intersection(*map(set, lines.values()))
    assert (result.count, result.elements) == (3594, sorted(common))
    assert set(result.checks.values()) == {"passed"}
    for name in LISTS:
        assert isinstance(result.mask(name), library.Series)
        assert list(result.mask(name)) == [domain in common for domain in lines[name]]


@pytest.mark.parametrize(
    "make",
    [
        lambda: ["10", "9", "10"],
        lambda: {10, 9},
        lambda: (text for text in ["10", " 9"]),
        lambda: range(9, 11),
        lambda: np.array([10, 9], dtype=np.uint8),
        lambda: pd.Series([10, "9"]),
        lambda: pd.Series(["10", "9"], dtype="category"),
        lambda: pd.DataFrame({"only": [10, 9]}),
        lambda: pl.Series([10, 9], dtype=pl.UInt64),
        lambda: pl.Series(["10", "9"], dtype=pl.Categorical),
        lambda: arrow().chunked_array([["10"], [], ["9"]]),
        lambda: arrow().array(["8", "10", "9"]).slice(1),
        lambda: arrow().table({"only": [10, 9]}).to_reader(max_chunksize=1),
        lambda: pl.LazyFrame({"only": [10, 9]}),
        lambda: duckdb.sql("SELECT * FROM range(9, 11)"),
    ],
)
def test_containers(make):
    assert read(make()) == ["10", "9"]


def test_large_integers_keep_every_digit():
    assert read([2**70 + 1]) == [str(2**70 + 1)]
    assert read(pl.Series([2**64 - 1], dtype=pl.UInt64)) == [str(2**64 - 1)]
    assert read(pl.Series([-(2**127)], dtype=pl.Int128)) == [str(-(2**127))]
    assert read(arrow().array([10**37 + 1], arrow().decimal128(38, 0))) == [str(10**37 + 1)]
    for kind, number in (("HUGEINT", 2**127 - 1), ("UHUGEINT", 2**128 - 1)):
        assert read(duckdb.sql(f"SELECT '{number}'::{kind}")) == [str(number)]


@pytest.mark.parametrize(
    "make",
    [
        pl.LazyFrame,
        lambda data: arrow().table(data).to_reader(),
        lambda data: duckdb.from_df(pd.DataFrame(data)),
    ],
)
def test_a_query_gives_the_named_columns_of_each_row(make):
    data = {"x": [0.5, 1.5], 'a "b"': ["p", "q"], "n": [1, 2]}
    result = qpso.run({"ours": make(data), "theirs": [(2, "q")]}, column={"ours": ["n", 'a "b"']})
    assert (result.elements, list(map(str, result.mask("ours")))) == (["2,q"], ["False", "True"])


def test_masks_map_back_from_digests():
    ours = pd.Series(["x@example.com", "Ann@Example.com; y@example.com"])
    theirs = [hashlib.sha256(text).hexdigest().upper() for text in (b"ann@example.com", b"z@example.com")]
    with pytest.warns(qpso.Notice, match='hash="sha256" normalize="email" hashed="theirs"'):
        assert qpso.run({"ours": ours[:1], "theirs": theirs}).count == 0
    result = qpso.run({"ours": ours, "theirs": theirs}, normalize="email", hashed="theirs", split=";")
    assert (result.mask("ours").tolist(), result.mask("theirs")) == ([False, True], [True, False])
    with pytest.raises(qpso.UsageError, match="`hashed` differs by party"):
        result.mask(theirs)
    assert result.mask(theirs, hashed=True) == [True, False]


def test_typed_parquet_columns_that_are_no_numbers_are_refused():
    day = datetime.timedelta(days=1)
    pd.DataFrame({"id": [7], "span": [day], "month": pd.period_range("2024-01", periods=1)}).to_parquet(
        "a.parquet"
    )
    pl.DataFrame({"id": [7], "span": [day], "inner": [{"span": day}]}).write_parquet("b.parquet")
    for file, columns in (("a.parquet", ["span", "month"]), ("b.parquet", ["span", "inner.span"])):
        assert read(file, column="id") == ["7"]
        for column in columns:
            with pytest.raises(qpso.UsageError, match="a period, a duration"):
                read(file, column=column)


@pytest.mark.parametrize(
    "make",
    [
        lambda: [7, None],
        lambda: ["7", float("nan")],
        lambda: ["7", pd.NaT],
        lambda: pd.Series([7, None], dtype="Int64"),
        lambda: pd.Series(["7", None]),
        lambda: pl.Series([7, None]),
        lambda: arrow().array(["7", None]).dictionary_encode(null_encoding="encode"),
    ],
)
def test_a_missing_value_is_refused_or_dropped_on_request(make):
    with pytest.raises(qpso.UsageError, match="ours, record 2: a value is missing.*drop_missing=True"):
        read(make())
    result = qpso.run({"ours": make(), "theirs": [7]}, drop_missing=True)
    assert (result.elements, list(map(str, result.mask("ours")))) == (["7"], ["True", "False"])
    assert "ours: 1 key with a missing value dropped, on record 2" in result.notes


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: [4711.0], "floats"),
        (lambda: pd.Series([4711, None]), "floats"),
        (lambda: pl.Series([4711.0]), "floats"),
        (lambda: np.array([4711], dtype=np.float32), "not float32"),
        (lambda: [True], "not bool"),
        (lambda: np.array([True]), "not bool"),
        (lambda: [np.True_], "not bool"),
        (lambda: np.array([4711], dtype="timedelta64[ns]"), "not timedelta64"),
        (lambda: pl.Series([4711], dtype=pl.Duration), "not Duration"),
        (lambda: duckdb.sql("SELECT INTERVAL 4711 DAY"), "not Interval"),
        (lambda: [b"4711"], "not bytes"),
        (lambda: b"4711", "not bytes"),
        (lambda: {"4711": 1}, "not dict"),
        (lambda: pl.Series([datetime.date(4711, 1, 1)]), "not Date32"),
        (lambda: arrow().array(pd.period_range("2020", periods=1)), "not pandas.period"),
        (lambda: ["4711\ud800"], "not valid Unicode"),
        (lambda: ["4711\0"], "not text"),
        (lambda: [("4711", "x"), "y"], "record 2: if one key is a tuple"),
        (lambda: pd.DataFrame({"a": ["4711"], "b": ["x"]}), "pick the key with `column`"),
    ],
)
def test_what_has_no_agreed_text_is_refused_and_not_quoted(make, cause):
    with pytest.raises(qpso.UsageError, match=cause) as refusal:
        read(make(), drop_missing=True)
    assert str(refusal.value).startswith("ours") and "4711" not in str(refusal.value)


def test_text_that_stands_for_a_missing_value_is_warned_of():
    with pytest.warns(qpso.Notice, match="1 missing value such as NULL") as caught:
        assert read(["nan"]) == ["nan"]
    assert caught[0].filename == __file__


def test_files_frames_and_tuples_give_one_composite_key(tmp_path):
    (tmp_path / "x.csv").write_text('town,surname\nROME,"A, B"\nOslo,C\n')
    frame = pd.DataFrame({"Name": ["c", "a, b"], "City": ["Bern", "Rome"]}, index=[5, 5])
    pair = namedtuple("Pair", "surname town")
    sets = {"Bank": "x.csv", "shop": frame, "club": [pair("A, b", "rOME")]}
    column = {"bank": ["surname", "town"], "shop": ["Name", "City"]}
    result = qpso.run(sets, column=column, normalize="lower")
    assert result.elements == ['"a, b",rome']
    assert frame[result.mask("shop")]["City"].tolist() == ["Rome"]


def test_keys_of_unlike_widths_are_refused():
    with pytest.raises(qpso.UsageError, match="as many columns"):
        qpso.run({"a": [("x", "y")], "b": ["x"]})


def test_rows_with_no_labels_of_their_own_get_a_mask_by_position():
    frame = pd.DataFrame({"key": ["b", "a"]}).sort_values("key")
    result = qpso.run({"ours": frame["key"].array, "theirs": ["a"]})
    assert frame.loc[result.mask("ours")]["key"].tolist() == ["a"]


def test_a_column_has_the_same_number_in_a_frame_and_in_a_file(tmp_path):
    (tmp_path / "x.csv").write_text("ann,rome\nbo,oslo\n")
    sets = {"file": "x.csv", "frame": pd.read_csv("x.csv", names=["name", "city"])}
    assert qpso.run(sets, column="1", header=False).elements == ["ann", "bo"]
    with pytest.raises(TypeError, match="the order of a set"):
        qpso.run(sets, column={"1", "2"})
    with pytest.raises(qpso.UsageError, match="2 columns named 'a'"):
        read(pd.DataFrame([["x", "y"]], columns=["a", "a"]), column="a")


def test_a_number_that_is_another_columns_label_is_refused():
    for number in (0, 1):
        with pytest.raises(qpso.UsageError, match=rf"as in frame\[{number}\]"):
            read(pd.DataFrame([["ann", "rome"]]), column=number)
    agreeing = pd.DataFrame([["ann", "rome"]], columns=[1, 2])
    assert qpso.run({"a": agreeing, "b": ["ann", "rome"]}, column=2).elements == ["rome"]


def test_an_error_quotes_nothing_of_a_file(tmp_path):
    (tmp_path / "x.csv").write_text("ann@example.com,rome\nbo@example.com,oslo\n")
    with pytest.raises(qpso.UsageError, match="several columns") as refusal:
        read("x.csv")
    assert "example.com" not in str(refusal.value)
