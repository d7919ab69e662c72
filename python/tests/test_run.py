"""Options, results, and living in a Python process."""

import multiprocessing
import pickle
import re
import signal
import subprocess
import sys
import threading

import pytest
import qpso
from conftest import ROOT
from qpso._options import PARAMETERS, RunOptions, SessionOptions, SetOptions

SETS = {"a": ["x", "y", "z"], "b": ["y", "w"], "c": ["y", "z", "w"]}
LONG = {"universe": range(1, 100), "circuit": "v-chain"}


@pytest.mark.parametrize("shards", [None, 2])
def test_each_recipient_of_its_own_elements_has_the_right_mask(shards):
    result = qpso.run(SETS, at_least=2, reveal="own", recipient=["a", "b"], shards=shards)
    assert (result.count, result.elements) == (3, ["w", "y", "z"])
    assert (result.mask("a"), result.mask("b")) == ([False, True, True], [True, True])
    with pytest.raises(qpso.UsageError, match="not a recipient"):
        result.mask("c")


@pytest.mark.parametrize("shards", [None, 2])
def test_the_direct_engine_gives_masks_and_refuses_a_union(shards):
    result = qpso.run(SETS, engine="direct", shards=shards)
    assert (result.elements, result.mask("a")) == (["y"], [False, True, False])
    with pytest.raises(qpso.UsageError, match="only the intersection"):
        qpso.run(SETS, engine="direct", op="union")


def test_a_count_and_a_withheld_result_have_no_elements_and_no_mask():
    counted = qpso.run(SETS, op="union", reveal="count")
    with pytest.warns(qpso.Notice, match="withheld"):
        withheld = qpso.run(SETS, min_size=2)
    assert [(result.count, result.elements) for result in (counted, withheld)] == [(4, None), (None, None)]
    with pytest.raises(qpso.UsageError, match="withheld or only counted"):
        counted.mask("a")


def test_a_mask_spells_rows_as_the_session_did():
    phones = {"us": ["(202) 555-0143", "202 555 0100"], "de": ["001 202 555 0143", "030 123456"]}
    result = qpso.run(phones, normalize="phone", region={"us": "US", "de": "DE"})
    assert (result.elements, result.mask("us"), result.mask("de")) == (["+12025550143"], *[[True, False]] * 2)
    assert result.mask(["2025550100", "2025550143"], region="US") == [False, True]
    assert "555" not in repr(result)
    with pytest.raises(qpso.UsageError, match="the region differs by party"):
        result.mask(phones["us"])
    with pytest.warns(qpso.Notice, match="are False: 2"):
        result.mask(phones["us"], region=None, drop_invalid=True)
    with pytest.warns(qpso.Notice, match="no row is in the result"):
        result.mask(["+12025550100"], region=None)


@pytest.mark.parametrize("shards", [None, 2])
def test_a_mask_over_a_universe_knows_other_letter_cases(shards):
    result = qpso.run(
        {"a": ["PEAR", "FIG"], "b": ["pear", "Fig"]}, universe=["pear", "Fig", "FIG"], shards=shards
    )
    assert (result.elements, result.mask("a")) == (["pear"], [True, False])


def test_a_check_reports_on_sets_without_a_session():
    checked = qpso.check({"a": ["x", "x", "q"]}, universe=["x", "y"], ignore_unknown=True)
    assert [checked["sets"][0][count] for count in ("elements", "duplicates", "unknown")] == [1, 1, 1]
    assert qpso.check({}, universe=["y", "x"])["universe"]["elements"] == 2


def test_the_papers_circuit():
    result = qpso.run({"a": [1, 2], "b": [2]}, universe=range(1, 4), circuit="v-chain", layer="interactive")
    assert result.elements == ["2"] and 0 < result.session["odds"] < 2**-40


def test_the_published_protocol():
    result = qpso.run({"a": [1], "b": [1]}, universe=[1], circuit="v-chain", expr="a ^ b", published=True)
    assert result.elements == [] and result.session["spec"]["inputs"] == "published"


@pytest.mark.parametrize(
    ("sets", "options", "message"),
    [
        (SETS, {"circuit": "x"}, "^invalid value 'x' for '`circuit`'"),
        (SETS, {"expr": "--help"}, "expected a participant"),
        (SETS, {"recipient": []}, "is not a participant"),
        (SETS, {"pad_to": 8, "universe": ["x"]}, "cannot be used with"),
        (SETS, {"op": "union", "at_least": 2}, "cannot be used with"),
        (SETS, {"threshold": 0}, "`threshold` must be from 2"),
        (SETS, {"shards": 0}, "`shards` must be from 1"),
        (SETS, {"timeout": -1}, "invalid value '-1' for '`timeout`'"),
        (SETS, {"drop_missing": "no"}, "give True or False"),
        (SETS, {"ignore_unknown": True}, "ignore_unknown=True needs a `universe`"),
        ({"a": [], "A": []}, {}, "a is named twice"),
        ({"a b": [], "c": []}, {}, "is not a name"),
        ({"a": "absent.txt", "b": []}, {}, "absent.txt"),
    ],
)
def test_mistakes_are_usage_errors(sets, options, message):
    with pytest.raises(qpso.UsageError, match=message) as refusal:
        qpso.run(sets, **options)
    assert pickle.loads(pickle.dumps(refusal.value)).exit_code == 2


def test_every_flag_is_a_keyword_and_nothing_else_is():
    not_options = {"help", "json", "quiet", "output", "rows", "verbatim", "no_header", *PARAMETERS}
    for command, kind in {"run": RunOptions, "set add": SetOptions, "session create": SessionOptions}.items():
        usage = subprocess.check_output(["qpso", *command.split(), "--help"], text=True)
        flags = {flag.replace("-", "_") for flag in re.findall(r"(?m)^ {2}(?:-\w,| {3}) --([a-z-]+)", usage)}
        assert flags - not_options == set(kind.__annotations__)
    with pytest.raises(TypeError, match="'output'"):
        qpso.run(SETS, output="x.csv")


def test_progress_is_shown_on_request_and_not_in_a_log(capfd):
    qpso.run(SETS)
    assert capfd.readouterr() == ("", "")
    qpso.run(SETS, progress=True)
    assert re.search(r"\r\[[#-]{24}\] +\d+%.*qpso: checks passed", capfd.readouterr().err, re.DOTALL)


def test_other_threads_run_meanwhile_and_ctrl_c_cancels_the_session():
    has_begun = threading.Event()
    main = threading.get_ident()
    pressing = threading.Thread(target=lambda: has_begun.wait() and signal.pthread_kill(main, signal.SIGINT))
    pressing.start()
    with pytest.raises(qpso.Interrupted, match="the session is cancelled"):
        qpso.run({"a": [1], "b": [1]}, progress=lambda _: has_begun.set(), **LONG)
    pressing.join()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert qpso.run(SETS).elements == ["y"]


def test_a_deadline_is_a_missing_peer():
    with pytest.raises(qpso.PeerMissing) as late:
        qpso.run({"a": [1], "b": [1]}, timeout=1, **LONG)
    assert late.value.session["failure"]["kind"] == "deadline"


def test_each_exit_code_has_its_class():
    failures = (qpso._native.Failure(f'{{"exit_code": {code}, "error": ""}}') for code in (1, 2, 3, 4, 130))
    kinds = [qpso.Failed, qpso.UsageError, qpso.Rejected, qpso.PeerMissing, qpso.Interrupted]
    assert [type(qpso._errors.exception_for(failure)) for failure in failures] == kinds


def count():
    return qpso.run(SETS).count


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_fork_is_refused_where_it_would_hang():
    assert count() == 1
    with multiprocessing.get_context("fork").Pool(1) as pool, pytest.raises(RuntimeError, match="spawn"):
        pool.apply_async(count).get(60)


def test_generated_stubs_are_not_hidden(tmp_path):
    (tmp_path / "qpso/v1").mkdir(parents=True)
    (tmp_path / "qpso/v1/session_pb2.py").write_text("print('found')")
    assert subprocess.check_output([sys.executable, "-c", "import qpso.v1.session_pb2"]) == b"found\n"


def test_the_examples_of_the_manual(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    page = (ROOT / "docs/python.md").read_text()
    code, printed = re.search(r"```python\n(.*?)```\s*```text\n(.*?)```", page, re.DOTALL).groups()
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == printed
