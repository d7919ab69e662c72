"""The client, on the package's own daemons as separate processes."""

import shutil
import signal
import sys
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
import qpso
from deployment import Override, deploy

NAMES = ["bank", "shop"]


@pytest.fixture(scope="module")
def daemons(tmp_path_factory):
    programs = Path(shutil.which("qpso-ta")).parent
    assert programs == Path(sys.executable).parent
    overrides = dict.fromkeys(NAMES, Override(has_set=False))
    with deploy(
        programs, tmp_path_factory.mktemp("hosts"), None, dict.fromkeys(NAMES), overrides=overrides
    ) as all:
        yield all
        all.processes["tp"].send_signal(signal.SIGINT)
        assert all.processes["tp"].wait(30) == 0


@pytest.fixture
def owners(daemons):
    def client(name):
        credentials = daemons.directory / f"pki/owner-{name}"
        return qpso.Client(credentials, ta=daemons.addresses["ta"], participant=daemons.addresses[name])

    return [client(name) for name in NAMES]


def test_a_session_from_frames_to_rows(owners):
    bank, shop = owners
    customers = pl.DataFrame({"email": ["Ann@Example.com", "bo@example.com"], "number": [1, 2]})
    assert bank.add_set(customers, column="email", normalize="email", name="mail")["size"] == 2
    shop.add_set(pd.Series(["ann@example.com", "cy@example.com"]), normalize="email", name="ours")
    session = bank.create({"bank": "mail", "shop": "ours"}, expr="intersection", normalize="email")
    for owner in owners:
        assert owner.approve(session)["exposes"]
    assert shop.wait(session)["phase"] == "succeeded"
    result = bank.result(session)
    assert result.elements == ["ann@example.com"]
    assert customers.filter(result.mask(customers["email"]))["number"].to_list() == [1]
    customers.write_csv("customers.csv")
    found = bank.rows(session, "customers.csv", column="email")
    assert found == (["email", "number"], [["Ann@Example.com", "1"]])
    assert [each["id"] for each in bank.sessions(1)] == [session]
    assert shop.records(1)[0]["released"] == "elements to bank, shop"

    bank.delete_result(session)
    with pytest.raises(qpso.UsageError, match="deleted"):
        bank.result(session)
    bank.remove_set("mail")
    assert "mail" not in [each["name"] for each in bank.sets()]


def test_a_large_set_over_a_universe_is_sent_in_pieces(owners):
    numbers = range(10**6, 10**6 + 600_000)
    stored = owners[0].add_set(numbers, universe=numbers, name="large")
    assert stored["size"] == stored["universe"]["size"] == len(numbers)


def test_declining_cancelling_and_ceasing_to_wait(owners):
    bank, shop = owners
    for owner in owners:
        owner.add_set(["x"], replace=True)
    declined, cancelled = (bank.create(NAMES, op="union") for _ in range(2))
    shop.decline(declined, "not today")
    with pytest.raises(qpso.PeerMissing, match="not today"):
        bank.result(declined)

    bank._progress = lambda _: signal.raise_signal(signal.SIGINT)
    with pytest.raises(qpso.Interrupted):
        bank.wait(cancelled)
    assert [each["id"] for each in shop.pending()] == [cancelled]
    bank.cancel(cancelled)
    with pytest.raises(qpso.Failed, match="cancelled"):
        shop.wait(cancelled)


def test_the_command_keeps_its_exit_codes(daemons):
    assert daemons.attempt("set", "remove", "absent").returncode == 2


def test_certificates_are_made_pinned_and_revoked(daemons, monkeypatch):
    qpso.pki.init("ca", days=400)
    qpso.pki.request("owner:bank", out="bank")
    assert Path("bank/cert.pem") in qpso.pki.sign("owner:bank", "bank/request.pem", ca="ca", out="bank")
    assert qpso.pki.pins("bank/cert.pem") == qpso.pki.pins("bank/request.pem")
    with pytest.warns(qpso.Notice, match="the CA ends"):
        qpso.pki.issue("ta", ca="ca", out="pki", days=500)
    assert qpso.pki.revoke("pki/ta/cert.pem", ca="ca") == [Path("ca/crl.pem")]
    with pytest.raises(qpso.UsageError, match="invalid value 'bank' for '`identity`'"):
        qpso.pki.issue("bank", ca="ca", out="pki")

    with pytest.raises(qpso.UsageError, match="QPSO_CLIENT_CREDENTIALS"):
        qpso.Client().sessions()
    monkeypatch.setenv("QPSO_CLIENT_CREDENTIALS", str(daemons.directory / "pki/owner-bank"))
    monkeypatch.setenv("QPSO_CLIENT_TA", daemons.addresses["ta"])
    assert qpso.Client().sessions(0) == []
    with pytest.raises(qpso.UsageError, match="credentials"):
        qpso.Client("").sessions()
