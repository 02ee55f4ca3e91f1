import os
import runpy
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import phasewright as pw
from phasewright._app.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
SPEC = """delay = 4
[filter]
type = "fir"
numtaps = {numtaps}
[[band]]
edges = [0, 0.2]
gain = {gain}
tolerance = {tolerance}
[[band]]
edges = [{stop}, 1]
gain = 0
tolerance = {tolerance}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def ctrl_c_works():
    """A shell starts a background job with Ctrl-C ignored, and every child would inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def spec():
    def write(name, numtaps=11, gain=1, tolerance=0.2, stop=0.6, more=""):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(SPEC.format(numtaps=numtaps, gain=gain, tolerance=tolerance, stop=stop) + more)
        return name

    return write


@pytest.fixture
def endless_spec(spec):
    """A design that is still running whenever a test interrupts it."""
    return spec("endless.toml", numtaps=30001, stop=0.2002)


@pytest.fixture
def array():
    """Writes simulated channels, and knows the flags and the keywords that match them to their reference."""
    reference = pw.read_response(EXAMPLES / "bandpass.s2p")
    simulated_channels = runpy.run_path(str(EXAMPLES / "match_channels.py"))["simulated_channels"]

    def write(name, response):
        np.savetxt(name, np.column_stack([response.f, response.h.real, response.h.imag]), header="Hz S RI R 50")
        return name

    keywords = {"band": "1922MHz:1978MHz", "center": "1950MHz", "fs": "122.88MHz", "numtaps": "21"}
    keywords["reference"] = write("reference.s1p", reference)
    return SimpleNamespace(
        channels=lambda count: [write(f"{n}.s1p", one) for n, one in enumerate(simulated_channels(reference, count))],
        keywords=keywords,
        flags=[f"--{name}={value}" for name, value in keywords.items()],
    )


@pytest.fixture
def command(capsys):
    def run(*arguments):
        status = main(arguments)
        out, err = capsys.readouterr()
        rows = [line.split() for line in out.split("\n")[1:] if line.startswith("  ")]
        return SimpleNamespace(status=status, out=out, err=err, results=[row[1] for row in rows])

    return run


@pytest.fixture
def start(tmp_path):
    """Starts the command as a process group of its own, as a shell does."""
    started = []

    def run(*arguments, **streams):
        (tmp_path / "scratch").mkdir(exist_ok=True)
        started.append(
            subprocess.Popen(
                [sys.executable, "-P", "-m", "phasewright", *arguments],
                **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams,
                text=True,
                start_new_session=True,
                env=os.environ | {"TMPDIR": str(tmp_path / "scratch")},
            )
        )
        return started[-1]

    yield run
    for process in started:
        with process:
            process.kill()


@pytest.fixture(scope="session")
def until():
    def wait(condition):
        deadline = time.monotonic() + 60
        while not (value := condition()):
            assert time.monotonic() < deadline, "the condition never came true"
            time.sleep(0.01)
        return value

    return wait
