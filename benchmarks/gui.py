"""From an edit in the designer to the painted charts, beside the design's own time, at 63 taps.

Run `python benchmarks/gui.py`, with Chromium installed. The goal is within 150 ms more than the design.
"""

import shutil
import statistics
import subprocess
import sys
import time
import tomllib

import psutil
from playwright.sync_api import sync_playwright

from phasewright._app.gui.kinds import designed

EDITS = 21
# A task that is queued from a frame's callback runs after that frame is painted.
TIMED_EDIT = """edge => new Promise(done => {
    const field = document.querySelector('[aria-label="band 2 edges low"]');
    const start = performance.now();
    field.value = edge;
    field.dispatchEvent(new Event("change"));
    new MutationObserver((_, observer) => {
        if (document.body.dataset.state === "working") return;
        observer.disconnect();
        requestAnimationFrame(() => setTimeout(() => done(performance.now() - start)));
    }).observe(document.body, { attributes: true });
})"""


def busy_seconds() -> float:
    """Of the server and the browser, with the program that drives it."""
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children(recursive=True))


def main() -> None:
    if not (chromium := shutil.which("chromium")):
        print("Chromium is not installed.")
        return
    command, times = [sys.executable, "-m", "phasewright", "gui", "--no-browser"], []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as driver:
        try:
            page = driver.chromium.launch(executable_path=chromium).new_page(viewport={"width": 1280, "height": 720})
            page.goto(server.stdout.readline().split()[-1])
            page.wait_for_selector("[data-state=met]")
            for edit in range(EDITS + 1):  # Each is new, so that none comes from the cache.
                before = busy_seconds()
                whole = page.evaluate(TIMED_EDIT, str(8510 + 10 * edit))
                busy, own_busy = busy_seconds() - before, time.process_time()
                document, start = tomllib.loads(page.input_value("#editor-text")), time.perf_counter()
                designed(document)
                own = 1000 * (time.perf_counter() - start)
                times.append((whole, own, whole - own, 1000 * (busy - (time.process_time() - own_busy))))
        finally:
            server.terminate()
    whole, own, extra, busy = map(statistics.median, zip(*times[1:], strict=True))
    print(f"Medians of {EDITS} edits: painted after {whole:.0f} ms; the design {own:.0f} ms; the rest {extra:.0f} ms")
    print(f"CPU time of the rest, in all processes: {busy:.0f} ms")


if __name__ == "__main__":
    main()
