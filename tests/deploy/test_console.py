"""The web console, in headless Chromium and over plain HTTP."""

import http.client
import os
import re
import shutil
import ssl
import time
from urllib.parse import urlencode, urlsplit

import pandas as pd
import pytest
import residex
from conftest import EXAMPLE, REGISTER, Service, refused
from playwright.sync_api import expect, sync_playwright

BALANCE = (REGISTER / "expected/index/balance.csv").read_text()
MARKUP = "<img src=x onerror=alert(1)>&\"'"
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        quiet = ["--disable-gpu", "--disable-quic", "--no-proxy-server"]
        yield playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=quiet, chromium_sandbox=os.geteuid() != 0
        )


@pytest.fixture
def page(browser, service):
    """It may load nothing from elsewhere, break no policy and raise no error."""
    faults = []
    with browser.new_context(base_url=service.console) as context:
        page = context.new_page()
        page.on("request", lambda request: request.url.startswith(service.console) or faults.append(request.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda said: "Content Security Policy" in said.text and faults.append(said.text))
        yield page
    assert faults == []


def sign_in(page, token, path="/"):
    assert page.goto(path).status == 401
    expect(page.get_by_label("Token")).to_be_focused()
    page.keyboard.type(token)
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Sign out")).to_be_visible()
    page.wait_for_load_state()


def follow_by_keyboard(page, text):
    for _ in range(60):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.textContent") == text:
            return page.keyboard.press("Enter")
    pytest.fail(f"the keyboard does not reach {text}")


def fetch(origin, path, form=None, tls=None, **headers):
    address = urlsplit(origin).netloc
    connection = http.client.HTTPSConnection(address, context=tls) if tls else http.client.HTTPConnection(address)
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    connection.request("POST" if form else "GET", path, form and urlencode(form), headers)
    response = connection.getresponse()
    response.text = response.read().decode(errors="replace")
    return response


def test_a_reader_watches_a_job_end_reads_its_results_and_is_refused_its_persons(service, page):
    job = service.client().recalculate(**EXAMPLE, with_persons="csv", name="index-2016", detach=True)
    sign_in(page, service.tokens["reader"])
    follow_by_keyboard(page, "index-2016")
    expect(page.get_by_text("No worker that could run this job")).to_be_visible()
    page.evaluate("window.isSamePage = true")
    service.add_worker()
    expect(page.get_by_role("status")).to_have_text("The job has ended.")
    assert page.evaluate("window.isSamePage") and page.evaluate("document.cookie") == ""
    for heading in ["Checks of the delivery", "Stages", "Downloads"]:
        expect(page.get_by_role("heading", name=heading)).to_be_visible()

    with page.expect_download() as download:
        follow_by_keyboard(page, "balance.csv")
    assert download.value.path().read_text() == BALANCE
    page.get_by_role("link", name="Open the report").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("1 January 2016")
    assert page.locator("svg").count() > 0
    page.go_back()
    page.get_by_role("link", name="persons.csv").click()
    expect(page.get_by_role("alert")).to_contain_text("needs the role admin")
    denial = service.audited()[-1]
    assert (denial["who"], denial["action"]) == ("a-reader", "denied") and denial["peer"].startswith("127.0.0.1:")

    follow_by_keyboard(page, "Sign out")
    expect(page.get_by_label("Token")).to_be_visible()
    assert page.goto(f"/jobs/{job.id}").status == 401


def test_users_text_stays_text_and_no_page_is_wider_than_a_phone(service, page):
    client = service.add_worker().client()
    name = MARKUP + "x" * 120
    run = client.recalculate(**EXAMPLE, name=name)
    steps = {"steps": {"count": {"kind": "tabulate", "run": run, "count": "births"}}}
    plan = client.run(steps)
    client.create_schedule(name, steps, cron="0 6 15 3 *")
    with pytest.raises(residex.JobFailed) as failed:
        client.recalculate(**EXAMPLE | {"persons": pd.DataFrame({MARKUP: [1]})})
    page.set_viewport_size({"width": 360, "height": 700})
    sign_in(page, service.tokens["admin"], "/workers")
    expect(page.get_by_role("heading", level=1)).to_have_text("Workers")
    filtered = f"/?{urlencode({'name': MARKUP})}"
    for path in ["/", filtered, f"/jobs/{run.id}", f"/jobs/{plan.steps['count'].id}", "/series", "/schedules"]:
        page.goto(path)
        assert name in page.inner_text("main") and page.locator("img").count() == 0, path
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, path
    page.goto(f"/jobs/{failed.value.job.id}")
    assert "person_id" in page.inner_text("table") and page.locator("img").count() == 0

    page.goto(f"/jobs/{run.id}")
    page.get_by_role("link", name=f"tabulate {plan.steps['count'].id[-8:]}").click()
    page.get_by_role("link", name=f"plan {plan.id[-8:]}").first.click()
    report = page.frame_locator("iframe")
    page.locator("iframe").scroll_into_view_if_needed()
    report.get_by_role("link", name="count").click()
    expect(report.get_by_role("heading", level=1)).to_contain_text("Births")


def test_filters_and_pages_find_every_job_once(service, page):
    client = service.client()
    names = [f"{'odd' if number % 2 else 'even'}-{number}" for number in range(110)]
    for name in names:
        client.inspect("places", "inbox:places.csv", name=name, detach=True)
    client.jobs(name="odd-1")[0].cancel()
    sign_in(page, service.tokens["viewer"])
    page.get_by_label("Name").fill("odd")
    page.get_by_label("State").select_option("queued")
    with page.expect_navigation():
        page.get_by_role("button", name="Filter").click()
    listed = page.locator("tbody a").all_inner_texts()
    with page.expect_navigation():
        page.get_by_role("link", name="Older").click()
    assert len(listed) == 50 and listed + page.locator("tbody a").all_inner_texts() == names[:1:-2]


def test_the_series_has_each_names_present_holder(service):
    client = service.add_worker().client()
    client.recalculate(**EXAMPLE, threshold=0.1, name="final-2016")
    first = client.recalculate(**EXAMPLE, name="final-2016", replace=True)
    second = client.recalculate(**EXAMPLE | {"year": 2017, "previous": first}, name="final-2017")
    text = fetch(service.console, "/series", Authorization=f"Bearer {service.tokens['reader']}").text
    assert re.findall(r"<h2>(.*?)</h2>", text) == ["final-{year}"] and "<svg" in text
    rows = re.findall(r'href="/jobs/(.*?)">(\d+)</a>.*?>(\d+)<', text)
    assert rows[0] == (first.id, "2016", BALANCE.splitlines()[1].split(",")[-1])
    assert [row[:2] for row in rows[1:]] == [(second.id, "2017")] and "There is a" not in text

    client.recalculate(**EXAMPLE, threshold=0.1, name="final-2016", replace=True)
    client.recalculate(**EXAMPLE | {"year": 2019}, name="final-2019")
    text = fetch(service.console, "/series", Authorization=f"Bearer {service.tokens['reader']}").text
    assert f"but the next starts with {rows[0][2]}." in text and "a gap between 2017 and 2019" in text


def test_each_role_gets_what_the_api_gives_it(service):
    run = service.add_worker().client().recalculate(**EXAMPLE, with_persons="csv", protect=True)
    roles = list(service.tokens)
    files = f"/jobs/{run.id}/files"
    least = dict.fromkeys(["/", f"/jobs/{run.id}", f"{files}/release/report.html"], "viewer")
    least |= dict.fromkeys(
        ["/series", "/schedules", "/workers", f"{files}/report.html", f"{files}/checks.csv"], "reader"
    )
    least[f"{files}/persons.csv"] = "admin"
    for path, needed in least.items():
        assert fetch(service.console, f"{path}?token={service.tokens['admin']}").status == 401
        for role, token in service.tokens.items():
            response = fetch(service.console, path, Authorization=f"Bearer {token}")
            assert response.status == (200 if roles.index(role) >= roles.index(needed) else 403), (path, role)
            assert response.headers["Content-Security-Policy"].startswith("default-src 'none'")
    assert [record["who"] for record in service.audited() if record["action"] == "read-persons"] == ["a-admin"]
    for role, sees_figures in [("viewer", False), ("reader", True)]:
        text = fetch(service.console, f"/jobs/{run.id}", Authorization=f"Bearer {service.tokens[role]}").text
        assert bool(re.search(rf"\b{run.figures['population']:.0f}\b", text)) == sees_figures


def test_a_cookie_outlives_a_restart_but_not_its_token_and_cannot_be_altered(service):
    token = service.tokens["reader"]
    assert fetch(service.console, "/sign-in", {"token": "wrong"}).status == 401
    assert fetch(service.console, "/sign-in", {"token": token}, Sec_Fetch_Site="cross-site").status == 403
    signed = fetch(service.console, "/sign-in", {"token": token, "next": "//example.org"})
    cookie, *attributes = signed.headers["Set-Cookie"].split("; ")
    assert {"HttpOnly", "SameSite=Strict"} <= set(attributes) and token not in cookie
    assert signed.headers["Location"] == "/"
    service.api.kill()
    service.api.wait()
    service.start_api()
    assert fetch(service.console, "/", Cookie=cookie).status == 200
    assert fetch(service.console, "/", Cookie=cookie.replace("=", "=9")).status == 401
    service.token_file.write_text(re.sub("a-reader .*", "", service.token_file.read_text()))
    deadline = time.monotonic() + 60
    while fetch(service.console, "/", Cookie=cookie).status != 401:
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_it_has_the_apis_tls(start, certificate, tmp_path):
    tls = [f"--tls-cert={certificate}/tls.crt", f"--tls-key={certificate}/tls.key"]
    service = Service(start, tmp_path, *tls, f"--tls-client-ca={certificate}/ca.crt", scheme="https")
    context = ssl.create_default_context(cafile=certificate / "ca.crt")
    with pytest.raises(OSError):
        fetch(service.console, "/", tls=context)
    context.load_cert_chain(certificate / "tls.crt", certificate / "tls.key")
    signed = fetch(service.console, "/sign-in", {"token": service.tokens["reader"]}, tls=context)
    assert signed.headers["Set-Cookie"].endswith("; Secure")


def test_with_no_tokens_it_is_for_loopback_alone(start, tmp_path):
    serve = ["residex-server", "serve", "--listen=127.0.0.1:0"]
    assert "beyond loopback" in refused(*serve, "--web-listen=0.0.0.0:0", cwd=tmp_path)
    console = (start("console on", *serve, "--web-listen=127.0.0.1:0") / "log").read_text()
    origin = re.search(r"console on (\S+)", console)[1]
    assert "There are no jobs yet" in fetch(origin, "/").text
    assert fetch(origin, "/", Host="example.org").status == 403
