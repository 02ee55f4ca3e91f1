"""The whole designer, as a user meets it. One file, so that one server and one browser serve all."""

import http.client
import json
import os
import shlex
import shutil
import subprocess
import sys
import time
import tomllib
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote, urlsplit

import psutil
import pytest
from device_filters import program

import phasewright as pw
from phasewright._app.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
LOWPASS = (EXAMPLES / "lowpass.toml").read_text()
MARKUP = "<img src=x onerror=alert(1)>"
NAMED = "named.toml" if os.name == "nt" else "<!--<script>.toml"  # As markup, it would swallow the page's scripts.
MASK = '\n[[mask]]\nedges = [4, inf]\ninput = "step"\nvalue = 1\ntolerance = 0.3\n'


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    (folder / NAMED).write_text(LOWPASS.replace("63", "57"))
    shutil.copy(EXAMPLES / "crossover.frd", folder / "beside.frd")
    command = [sys.executable, "-m", "phasewright", "gui", NAMED, "--no-browser"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        address = process.stdout.readline().split()[-1]
        parts = urlsplit(address)
        token = parts.query.removeprefix("token=")
        yield SimpleNamespace(address=address, port=parts.port, token=token, folder=folder, pid=process.pid)
        process.terminate()


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = program("chromium")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium).new_context(viewport={"width": 1280, "height": 720})


@pytest.fixture
def page(browser, server):
    """At the end, checks that nothing was logged, and nothing fetched from elsewhere."""
    page, problems = browser.new_page(), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: problems.append(str(what)))
    page.on("request", lambda request: urlsplit(request.url).port == server.port or problems.append(request.url))
    page.goto(server.address)
    settle(page)
    yield page
    page.close()
    assert problems == []


def settle(page):
    page.wait_for_selector("body[data-state]:not([data-state=working])")
    return page.inner_text("#verdict")


def enter(page, label, text, wait=True):
    field = page.locator(f'input[aria-label="{label}"], input#{label.replace(" ", "_")}')
    field.fill(text)
    field.press("Enter")
    return wait and settle(page)


def draft(page):
    return tomllib.loads(page.input_value("#editor-text"))


def drop(page, files):
    page.evaluate(
        """files => {
            const dataTransfer = new DataTransfer();
            for (const [name, text] of Object.entries(files)) dataTransfer.items.add(new File([text], name));
            document.dispatchEvent(new DragEvent("drop", { dataTransfer }));
        }""",
        files,
    )
    return settle(page)


def drag(page, name, dx, dy):
    box = page.get_by_label(f"Drag {name}").locator("visible=true").first.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + dx, y + dy)
    page.mouse.up()
    settle(page)


def check_download(page):
    """The page's own command and its Python each give the bytes that it downloads."""
    if page.is_visible("#download-spec"):
        with page.expect_download() as download:
            page.click("#download-spec")
        download.value.save_as(download.value.suggested_filename)
    with page.expect_download() as download:
        page.click("#download")
    content, output = Path(download.value.path()).read_bytes(), Path(download.value.suggested_filename)
    assert main(shlex.split(page.inner_text("#command"))[1:]) == 0
    assert output.read_bytes() == content
    output.unlink()
    exec(page.inner_text("#python"))
    assert output.read_bytes() == content


def ask(server, method, path, body=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=30)
    connection.request(method, path, body, {name.replace("_", "-"): value for name, value in headers.items()})
    response = connection.getresponse()
    return response.status, response.read().decode()


def design(server, text, saved=""):
    request = {"text": text, "saved": saved, "bits": "", "fraction_bits": "", "format": "json"}
    return json.loads(ask(server, "POST", f"/{server.token}/design", json.dumps(request))[1].splitlines()[-2])


def test_editing_pinning_undoing_and_reloading(page):
    assert "57 real taps" in settle(page)
    assert "✓ Met" in settle(page)
    page.click("#pin")
    verdict = enter(page, "numtaps", "41")
    with pytest.warns(pw.DesignWarning):
        expected = pw.fir(41, pw.run(EXAMPLES / "lowpass.toml").spec)
    assert "✗ Missed" in verdict
    assert f"{100 * expected.error:.1f}% of its tolerance" in verdict
    assert f"lower bound {expected.lower_bound:.6g}" in verdict
    assert page.input_value("#editor-text") == LOWPASS.replace("63", "41")

    refused = enter(page, "band 2 tolerance", "60 dB")
    assert "last good design" in refused
    assert page.locator("[aria-invalid=true]").get_attribute("aria-label") == "band 2 tolerance"
    assert 'Did you mean "-60 dB"' in page.inner_text(".at-field")
    assert page.is_disabled("#download")

    page.keyboard.press("Control+z")
    assert settle(page) == verdict
    page.reload()
    page.wait_for_selector("figcaption :text('pinned')")
    assert settle(page) == verdict
    assert "Pinned: FIR filter, 57 real taps" in verdict
    page.click("#redo")
    assert settle(page) == refused


def test_dragging_edges_and_limits_and_typing_the_text(page):
    first, last = (
        page.get_by_label(f"Drag band {end}").first.bounding_box()["x"] for end in ("1 edges low", "2 edges high")
    )
    drag(page, "band 2 edges low", (last - first) / 24, 0)
    assert draft(page)["band"][1]["edges"][0] == pytest.approx(9500, abs=100)
    drag(page, "band 2 tolerance", 0, -20)
    assert -55 < float(draft(page)["band"][1]["tolerance"].removesuffix(" dB")) < -35
    page.get_by_label("Drag band 1 edges high").first.press("ArrowLeft")
    settle(page)
    assert 5500 < draft(page)["band"][0]["edges"][1] < 6000

    page.click("[data-editor=text]")
    page.fill("#editor-text", LOWPASS + MASK)
    settle(page)
    assert page.input_value('[aria-label="mask 1 tolerance"]') == "0.3"
    page.click("[data-view=time]")
    drag(page, "mask 1 tolerance", 0, 10)
    assert 0.1 < draft(page)["mask"][0]["tolerance"] < 0.27


def test_a_click_on_the_trade_off_takes_that_design(page):
    page.click("[data-view=tradeoff]")
    page.wait_for_selector("#view-tradeoff .frontier-left")
    cell = page.locator('[title="numtaps 51, delay 20"]')
    error = float(cell.inner_text())
    cell.click()
    verdict = settle(page)
    assert "51 real taps" in verdict
    assert float(verdict.split("error ")[1].split()[0]) == pytest.approx(error, rel=5e-3)


def test_a_long_design_shows_progress_and_the_next_edit_stops_it(page, server):
    enter(page, "band 2 edges low", "6003")
    enter(page, "numtaps", "50001", wait=False)  # Half a minute of work.
    page.wait_for_selector(".slow #headline:not(:empty)")
    assert page.inner_text("#figures") == "The charts show the last design."
    assert page.inner_text("#badge") == "Designing…"
    assert "31 real taps" in enter(page, "numtaps", "31")
    process, deadline = psutil.Process(server.pid), time.monotonic() + 8
    while process.cpu_percent(0.2) > 5:
        assert time.monotonic() < deadline
    assert "31 real taps" in settle(page)


def test_a_reply_that_is_cut_short_is_not_waited_for(page):
    page.route("**/design", lambda route: route.fulfill(body='{"task": "Solving", "fraction": 0.5}\n'))
    assert "the designer has stopped" in enter(page, "numtaps", "31")


def test_downloads_equal_the_commands_output(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page.click("[data-view=export]")
    page.select_option("#format", "cmsis")
    assert "fixed point 16 bits" in enter(page, "bits", "16")
    check_download(page)

    enter(page, "bits", "")
    page.select_option("#format", "csv")
    shutil.copy(EXAMPLES / "loudspeaker.frd", "my speaker.frd")
    assert "1,024 real taps" in drop(page, {"my speaker.frd": Path("my speaker.frd").read_text()})
    check_download(page)


def test_a_users_text_stays_text(page, tmp_path):
    pw.run(EXAMPLES / "lowpass.toml").save(tmp_path / "f.json")
    saved = json.loads((tmp_path / "f.json").read_text())
    saved["notes"], saved["filter"]["method"] = [MARKUP], MARKUP
    assert MARKUP in drop(page, {f"{MARKUP}.json": json.dumps(saved)})
    for part in ("#view-report", "#command"):
        assert MARKUP in page.text_content(part)
    assert MARKUP in drop(page, {f"{MARKUP}.frd": "no numbers"})
    assert MARKUP in page.inner_text(".at-field")
    drop(page, {f"{MARKUP}.json": "no design"})
    page.wait_for_selector("#remark:has-text('Nothing was changed: <img')")
    assert page.locator("img").count() == 0


def test_the_page_may_run_and_fetch_nothing_from_elsewhere(server):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=30)
    connection.request("GET", f"/?token={server.token}")
    rules = connection.getresponse().headers["Content-Security-Policy"].split(";")
    policy = dict(rule.split(maxsplit=1) for rule in rules)
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert policy["script-src"] == policy["connect-src"] == "'self'"


def test_it_listens_on_loopback_only(server):
    process = psutil.Process(server.pid)
    sockets = [one for each in (process, *process.children()) for one in each.net_connections()]
    assert [tuple(one.laddr) for one in sockets if one.status == "LISTEN"] == [("127.0.0.1", server.port)]


@pytest.mark.parametrize(
    ("method", "path"),
    [("GET", "/?token={}"), ("GET", "/{}/_app/gui/page/main.js"), ("POST", "/{}/upload?name=a"), ("POST", "/{}/edit")],
)
def test_it_needs_the_token_and_its_own_host_and_origin(server, method, path):
    right, body = path.format(server.token), '{"text": "", "edits": []}' if method == "POST" else None
    assert ask(server, method, right, body, Origin=f"http://127.0.0.1:{server.port}")[0] == 200
    for token in ("", "0" * 32, server.token[:-1], "%C3%A9"):
        assert ask(server, method, path.format(token), body)[0] == 403
    assert ask(server, method, right, body, Host=f"other.invalid:{server.port}")[0] == 403
    for origin in ("http://other.invalid", "null", "http://127.0.0.1:1"):
        assert ask(server, method, right, body, Origin=origin)[0] == 403


def test_it_serves_no_file_but_its_own_assets(server):
    for name in ("_app/gui/session.py", "_app/gui/page/../session.py", "beside.frd", quote(NAMED)):
        assert ask(server, "GET", f"/{server.token}/{name}")[0] == 404


def test_a_draft_reaches_no_file_that_was_not_given(server):
    ask(server, "POST", f"/{server.token}/upload?name=given.frd", (EXAMPLES / "crossover.frd").read_bytes())
    equalizer = (
        '[filter]\ntype = "equalize"\nband = [100, 2000]\nfs = 48000\nnumtaps = 64\n{}[[measurement]]\nfile = {}\n'
    )
    assert "report" in design(server, equalizer.format("", '"given.frd"'))
    for path in ("beside.frd", server.folder / "beside.frd", f"../{server.folder.name}/beside.frd", server.folder):
        name = json.dumps(str(path))
        drafts = [
            f"{LOWPASS}[plant]\nfile = {name}",
            f"{LOWPASS}[[plants]]\nstages = [{{ file = {name} }}]",
            LOWPASS.replace("gain = 0", f"gain = {{ file = {name} }}"),
            equalizer.format("", name),
            *(equalizer.format(f"{key} = {name}\n", '"given.frd"') for key in ("target", "reference", "calibration")),
        ]
        for answer in (*(design(server, text) for text in drafts), design(server, "", saved=str(path))):
            assert "reads only the files that it is given" in answer["faults"][0]["message"]


def test_an_upload_past_the_limit_is_refused_before_it_is_read(server):
    status, message = ask(server, "POST", f"/{server.token}/upload?name=big.wav", Content_Length=str((64 << 20) + 1))
    assert status == 413
    assert "64 MB" in message


def test_the_command_names_what_is_wrong(server, capsys, monkeypatch):
    for arguments, words in ((["--port", str(server.port)], "Use another"), (["absent.toml"], "cannot be read")):
        assert main(["gui", "--no-browser", *arguments]) == 2
        assert words in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "tornado", None)
    assert main(["gui"]) == 2
    assert "phasewright[gui]" in capsys.readouterr().err


@pytest.mark.skipif(os.name == "nt", reason="the stand-in for a browser is a POSIX command")
def test_the_browser_gets_the_token_from_a_private_file_which_is_then_deleted(browser, tmp_path):
    environment = os.environ | {"HOME": str(tmp_path), "BROWSER": "echo %s"}
    command = [sys.executable, "-m", "phasewright", "gui"]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            address, argument = (process.stdout.readline().split()[-1] for _ in range(2))
            (file,) = tmp_path.glob("phasewright-*")
            assert (argument, file.stat().st_mode & 0o777) == (file.as_uri(), 0o600)
            assert address.partition("token=")[2] not in argument
            with browser.new_page() as page:
                page.goto(argument, wait_until="commit")
                page.wait_for_url(address)
                assert settle(page)
            assert not file.exists()
        finally:
            process.terminate()
