import json
import re
from dataclasses import replace

import numpy as np
import pytest
from device_filters import example, program

import phasewright as pw
from phasewright._design import record_of
from phasewright._util.errors import Note

HOSTILE = "</script></pre></textarea><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = program("chromium")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture
def opened(browser):
    """Opens a file, and at the end checks that nothing was logged or fetched."""
    page, problems = browser.new_page(viewport={"width": 1200, "height": 2600}, offline=True), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: problems.append(str(what)))

    def open_file(path):
        page.on("request", lambda request: request.url == path.as_uri() or problems.append(request.url))
        page.goto(path.as_uri())
        page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
        return page

    yield open_file
    page.close()
    assert problems == []


def equalizer():
    f = np.geomspace(20, 22000, 400)  # Simulated: a gentle shelf.
    return pw.equalize(pw.Response(f, (1 + 1j * f / 4000) / (1 + 1j * f / 3000)), (100, 10000), fs=48000, numtaps=256)


_INKED = """[...document.querySelectorAll("canvas")].map(canvas => {
    const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
    const colour = k => Math.abs(pixels[k] - pixels[k + 1]) + Math.abs(pixels[k] - pixels[k + 2]);
    return pixels.filter((_, k) => k % 4 == 0 && colour(k) > 80).length;
})"""


@pytest.mark.parametrize(
    "make",
    [
        lambda: example("real", 8),
        lambda: example("complex"),
        lambda: example("sections"),
        lambda: pw.maxflat(nyquist_zeros=4, delay_flatness=1, gain_flatness=2),
        equalizer,
    ],
    ids=["real", "complex", "sections", "maxflat", "equalizer"],
)
def test_every_kind_of_design_draws_coloured_curves_offline(tmp_path, opened, make):
    make().save(tmp_path / "report.html")
    coloured_pixels = opened(tmp_path / "report.html").evaluate(_INKED)
    assert len(coloured_pixels) >= 3
    assert min(coloured_pixels) > 20


def test_the_page_holds_the_proof_and_the_exact_coefficients(tmp_path, opened):
    design = example("real")
    design.save(tmp_path / "report.html")
    page = opened(tmp_path / "report.html")
    assert f"{design.lower_bound:.6g}" in page.inner_text("#proof")
    assert "optimal" in page.inner_text("#report")
    assert list(map(float, page.input_value("#coefficients").split())) == design.b.tolist()


def test_dragging_zooms_and_a_double_click_goes_back(tmp_path, opened):
    example("real").save(tmp_path / "report.html")
    page = opened(tmp_path / "report.html")
    box, (left, right) = page.locator("canvas").first.bounding_box(), page.evaluate("charts[0].frame[0]")
    page.mouse.move(box["x"] + left + (right - left) / 4, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + left + (right - left) / 2, box["y"] + 100)
    page.mouse.up()
    assert page.evaluate("charts[0].view[0]") == pytest.approx([6000, 12000], abs=100)
    page.locator("canvas").first.dblclick()
    assert page.evaluate("charts[0].view[0]") == [0, 24000]


def test_a_users_text_stays_text(tmp_path, opened):
    example("real").save(tmp_path / "f.json")
    document = json.loads((tmp_path / "f.json").read_text())
    document["notes"], document["filter"]["method"] = [HOSTILE], HOSTILE
    (tmp_path / "f.json").write_text(json.dumps(document))
    design = pw.load(tmp_path / "f.json")
    path = tmp_path / "<b>&amp;.html"
    design.save(path)
    page = opened(path.rename(tmp_path / "plain.html"))
    assert page.inner_text("h1") == "<b>&amp;"
    assert HOSTILE in page.inner_text("#report")
    assert page.locator("img").count() == 0
    assert HOSTILE not in design._repr_html_()


def test_a_warning_is_marked_and_its_remedy_stands_apart(tmp_path, opened):
    notes = Note("size", "Too short.", HOSTILE, is_warning=True), Note("input", "Took S21.")
    pw.Design(replace(record_of(example("real")), notes=notes)).save(tmp_path / "report.html")
    page = opened(tmp_path / "report.html")
    assert page.locator("li").all_inner_texts() == [f"Warning: Too short.\n{HOSTILE}", "Took S21."]
    assert page.locator(".remedy").all_inner_texts() == [HOSTILE]


def test_a_notebook_gets_the_report_and_a_picture_with_no_script():
    cell = example("real")._repr_html_()
    assert re.fullmatch(
        r'(?s)<pre>FIR filter, 31 real taps.*</pre><img [^>]*src="data:image/png;base64,iVBOR[^"]+">', cell
    )
