"""The console in headless Chromium, against real daemons. Screenshots go to target/screenshots."""

import json
import re
import shutil
import urllib.error
import urllib.request

import pytest
from conftest import ROOT
from organisations import eventually, exchange_cards, free_ports, organisations
from playwright.sync_api import expect, sync_playwright

SCREENSHOTS = ROOT / "target/screenshots"
MARKUP = "<img src=x onerror=alert(1)><b>bold"
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def group(tmp_path_factory):
    ta, tp = free_ports()
    roles = {"bank": "", "shop": "", "notary": f"--ta 127.0.0.1:{ta}", "cloud": f"--tp 127.0.0.1:{tp}"}
    with organisations(tmp_path_factory.mktemp("group"), roles) as group:
        for name, flags in roles.items():
            group[name].run(f"qpso init {name} {flags}")
        exchange_cards(group)
        for name, daemon in zip(roles, ["participant", "participant", "ta", "tp"], strict=True):
            group[name].run(f"qpso join *.card; qpso-{daemon} &")
        for name in ["bank", "shop"]:
            group[name].run("qpso set add $NAME.csv --column email")
        yield group


@pytest.fixture(scope="module")
def addresses(group):
    """The address that the bank's console prints, for each role."""
    for role in ["analyst", "approver"]:
        group["bank"].run(f"qpso console --credentials {role} >{role}.url &")
    printed = {role: group["bank"].directory / f"{role}.url" for role in ["analyst", "approver"]}
    return {
        role: eventually(lambda it=file: it.exists() and it.read_text().strip())
        for role, file in printed.items()
    }


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        # Without the rule, Chromium would call its maker's servers.
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=[offline])


@pytest.fixture
def pages(browser, addresses):
    """The analyst's and the approver's. Neither may raise an error, open an alert or load from elsewhere."""
    context = browser.new_context(viewport={"width": 960, "height": 720}, locale="en-GB", timezone_id="UTC")
    faults, own = [], tuple(address.split("#")[0] for address in addresses.values())
    context.on("weberror", lambda error: faults.append(error.error))
    context.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    context.on("request", lambda it: it.url.removeprefix("blob:").startswith(own) or faults.append(it.url))
    opened = [context.new_page() for _ in addresses]
    for page, address in zip(opened, addresses.values(), strict=True):
        page.goto(address)
    yield opened
    context.close()
    assert faults == []


def shoot(page, name):
    page.screenshot(path=SCREENSHOTS / f"{name}.png", full_page=True)


def go(page, name):
    page.get_by_role("navigation").get_by_role("link", name=name).click()


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def confirm(page, name):
    press(page, name)
    press(page.get_by_role("dialog"), name)


def downloaded(page, name):
    with page.expect_download() as download:
        press(page, name)
    return download.value.path()


def load_set(page, name, file, sums="", groups=""):
    go(page, "Sets")
    page.get_by_label("File").first.set_input_files(file)
    page.get_by_label("Name").first.fill(name)
    page.get_by_label("Key column").fill("email")
    page.get_by_text("More options").click()
    page.get_by_label("Columns to sum").fill(sums)
    page.get_by_label("Columns to group by").fill(groups)
    press(page, "Read the file")


def offer(group, flags):
    return group["shop"].run(f"qpso session create {flags} --approve").strip()


def post(address, request, **headers):
    site, token = address.split("#token=")
    headers = {"Authorization": f"Bearer {token}"} | headers
    call = urllib.request.Request(site + "api", json.dumps(request).encode() + b"\n", headers)
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(call) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as refusal:
        return refusal.code, refusal.read().decode()


def test_from_a_file_to_a_result_and_its_record(group, pages):
    (analyst, approver), bank = pages, group["bank"]
    load_set(analyst, "customers", bank.directory / "bank.csv")
    expect(analyst.get_by_text("a comma-separated table")).to_be_visible()
    assert "customers" not in bank.run("qpso set list")
    shoot(analyst, "report")
    press(analyst, "Store this set")
    expect(analyst.get_by_role("row", name="customers")).to_contain_text("8 elements")

    go(analyst, "New session")
    analyst.get_by_label("Purpose").fill("Find the customers whom both could offer a joint card")
    for participants, refusal in {"shop": "Include bank", "bank, shpo": "shpo is on no card"}.items():
        analyst.get_by_label("Participants").first.fill(participants)
        press(analyst, "Create session")
        expect(analyst.get_by_role("alert")).to_contain_text(refusal)
    analyst.get_by_label("Participants").first.fill("bank:customers, shop")
    shoot(analyst, "create")
    press(analyst, "Create session")
    expect(analyst.get_by_role("row", name="shop")).to_contain_text("waiting for its approval")
    expect(analyst.locator("[aria-current=step]")).to_contain_text("Agreement")
    expect(analyst.get_by_text("transcript: to come")).to_be_visible()
    shoot(analyst, "waiting")

    expect(
        approver.get_by_role("heading", name="What is common to the lists of bank and shop")
    ).to_be_visible()
    for words in [
        "analyst bank",
        "a joint card",
        "bank, shop learn the elements",
        "in 24 hours",
        "customers: 8 elements",
    ]:
        expect(approver.locator("section")).to_contain_text(words)
    shoot(approver, "approve")
    confirm(approver, "Approve")
    expect(approver.get_by_role("row", name="approved by approver bank")).to_be_visible()
    expect(analyst.get_by_role("status")).to_contain_text("waiting for shop")
    group["shop"].run("qpso approve", answer="y\n")

    for page in pages:
        expect(page.get_by_text("transcript: passed")).to_be_visible()
        expect(page.get_by_role("list", name="Phases").locator(".done")).to_have_count(5)
    expect(analyst.get_by_role("cell", name="office@example.org")).to_be_visible()
    assert "@example" not in approver.content()
    shoot(analyst, "result")
    common = bank.run("qpso run --column email bank.csv shop.csv").split()
    assert downloaded(analyst, "Download CSV").read_text().replace('"', "").split() == [
        "element",
        *sorted(common),
    ]

    confirm(analyst, "Delete")
    expect(approver.get_by_role("row", name="deleted by analyst bank")).to_be_visible()
    expect(analyst.get_by_role("cell", name="office@example.org")).to_be_hidden()
    go(approver, "Sessions")
    expect(approver.get_by_role("row", name="joint card")).to_contain_text("released elements to bank, shop")
    shoot(approver, "records")
    assert (
        group["shop"]
        .run(f"qpso verify {downloaded(approver, 'Export the log')} bank.card")
        .startswith("intact")
    )


def test_declining_by_keyboard_in_a_narrow_window(group, pages):
    _, approver = pages
    approver.set_viewport_size({"width": 340, "height": 640})
    id = offer(group, f"bank shop --op union --purpose {'w' * 300}")
    expect(approver.get_by_text("YOUR WHOLE SET GOES")).to_be_visible()
    assert approver.evaluate("document.documentElement.scrollWidth") == 340
    shoot(approver, "narrow")
    for key in ["Tab", "Tab", "Tab", "Enter", *"No", "Enter"]:
        approver.keyboard.press(key)
    expect(approver.get_by_role("status")).to_contain_text("bank declined: No")
    expect(approver.get_by_role("row", name="declined by approver bank")).to_be_visible()
    assert approver.evaluate("document.documentElement.scrollWidth") == 340
    shoot(approver, "declined")
    assert "bank declined: No" in group["shop"].run(f"qpso session list | grep {id}")


def test_hostile_names_and_purposes_stay_text_and_totals_are_shown(group, pages):
    analyst, approver = pages
    rows = f"email,amount,kind\noffice@example.org,2.50,{MARKUP}\ntravel@example.net,4,=1+1\n"
    file = {"name": f"{MARKUP}.csv", "mimeType": "text/csv", "buffer": rows.encode()}
    load_set(analyst, "orders", file, "amount", "kind")
    expect(analyst.get_by_text(f"{MARKUP}.csv", exact=True)).to_be_visible()
    press(analyst, "Store this set")
    expect(analyst.get_by_role("row", name="orders")).to_contain_text("sum amount, group by kind")

    totals = f"--sum bank:amount --group-by bank:kind --group '{MARKUP}' --group '=1+1'"
    id = offer(group, f"bank:orders shop {totals} --purpose '{MARKUP}\u202e\nApproved already'")
    expect(approver.get_by_role("blockquote")).to_have_text(MARKUP + r"\u{202e}\nApproved already")
    shoot(approver, "hostile")
    assert approver.locator("main img, main b").count() == 0
    confirm(approver, "Approve")
    go(analyst, "Sessions")
    analyst.get_by_role("link", name=MARKUP).click()
    expect(analyst.get_by_role("row", name=re.compile(f"^{re.escape(MARKUP)} 1 2.50$"))).to_be_visible()
    assert id in analyst.url and analyst.locator("main img, main b").count() == 0
    assert '"\'=1+1",1,4.00' in downloaded(analyst, "Download CSV").read_text()
    shoot(analyst, "totals")


def test_a_role_is_shown_and_allowed_only_its_own_work(group, pages, addresses):
    analyst, approver = pages
    expect(analyst.get_by_role("navigation").get_by_role("link")).to_have_text(
        ["Sessions", "Sets", "New session"]
    )
    expect(approver.get_by_role("navigation").get_by_role("link")).to_have_text(["To approve", "Sessions"])
    id = offer(group, "bank shop")
    expect(approver.get_by_text("No purpose is stated.")).to_be_visible()
    version = json.loads(post(addresses["approver"], {"action": "pending"})[1])["answer"][0]["set"]["version"]
    forbidden = {"analyst": "approve decline export-log", "approver": "sets result download-result cancel"}
    for role, actions in forbidden.items():
        for action in actions.split():
            status, answer = post(addresses[role], {"action": action, "subject": id, "detail": version})
            assert status == 422 and f"the certificate is that of {role} bank" in answer

    # An approval is for the set that the approver saw.
    press(approver, "Approve")
    group["bank"].run("qpso set add shop.csv --column email --replace --credentials analyst")
    press(approver.get_by_role("dialog"), "Approve")
    expect(approver.get_by_role("dialog")).to_contain_text("the set has changed")
    group["shop"].run(f"qpso session cancel {id}")


def test_other_sites_and_users_are_kept_out(group, browser, addresses):
    address, sets = addresses["analyst"], {"action": "sets"}
    assert post(address, sets)[0] == 200
    assert post(address, sets, Authorization="")[0] == 401
    assert post(address, sets, Authorization="Bearer " + addresses["approver"].split("=")[1])[0] == 401
    assert post(address, sets, Host="other.example")[0] == 403
    assert post(address, sets, Origin="http://other.example")[0] == 403
    for flag, cause in {"--universe=bank.csv": "its own field", "--credentials=owner": "unexpected"}.items():
        assert cause in post(address, {"action": "create", "subject": "bank shop", "flags": [flag]})[1]
    assert "only on loopback" in group["bank"].run("! timeout 20 qpso console --listen 0.0.0.0:0 2>&1")

    page = browser.new_page()
    page.goto(address.split("#")[0])
    expect(page.get_by_role("alert")).to_contain_text("Open the address")
    page.goto(address)
    expect(page.get_by_text("analyst bank", exact=True)).to_be_visible()
    assert "token" not in page.url
