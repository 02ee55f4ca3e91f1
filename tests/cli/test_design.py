import json
import os
import signal
import subprocess
import sys

import pytest

import phasewright as pw
from phasewright._app.cli import main

SPEC = """
fs = "48 kHz"
delay = "0.25 ms"

[filter]
type = "fir"
numtaps = 41

[[band]]
edges = [0, "4 kHz"]
tolerance = 0.02

[[band]]
edges = ["8 kHz", "24 kHz"]
gain = 0
tolerance = "-50 dB"
"""
COMMAND = [sys.executable, "-m", "phasewright"]
on_posix = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal and signals")


@pytest.fixture(autouse=True)
def spec_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "spec.toml").write_text(SPEC)
    return tmp_path / "spec.toml"


def test_a_design_is_reported_saved_and_drawn(capsys, tmp_path):
    assert main(["design", "spec.toml", "-o", "out.json", "--plot", "out.png"]) == 0
    out, err = capsys.readouterr()
    assert pw.load("out.json") == pw.run("spec.toml")
    assert str(pw.load("out.json")) in out
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    assert err == ""


@pytest.mark.parametrize("flags", [["--json"], ["-o", "-"]])
def test_json_alone_goes_to_standard_output(flags, capsys):
    assert main(["design", "spec.toml", *flags]) == 0
    assert json.loads(capsys.readouterr().out)["b"] == pw.run("spec.toml").b.tolist()


def test_a_missed_tolerance_is_written_with_status_1(spec_file, capsys):
    spec_file.write_text(SPEC.replace("41", "15"))
    assert main(["design", "spec.toml", "-o", "out.json"]) == 1
    assert not pw.load("out.json").met
    assert capsys.readouterr().err.startswith("warning: band ")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"24 kHz"', '"26 kHz"', "spec.toml: band 2: the edge 26000 Hz is above fs/2 = 24000 Hz. Lower it"),
        ("gain = 0", "gian = 0", "spec.toml: band 2: unknown key 'gian'. Did you mean 'gain'?"),
        ('"-50 dB"', '"50 dB"', 'Did you mean "-50 dB"?'),
        ("tolerance = ", "hard = true\ntolerance = 1e-9 # ", "spec.toml: no filter of 41 taps"),
    ],
)
def test_bad_input_has_status_2_and_leaves_an_old_output_whole(old, new, message, spec_file, tmp_path, capsys):
    spec_file.write_text(SPEC.replace(old, new))
    (tmp_path / "out.json").write_text("precious")
    assert main(["design", "spec.toml", "-o", "out.json"]) == 2
    assert message in capsys.readouterr().err
    assert (tmp_path / "out.json").read_text() == "precious"
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("output", ["missing/out.json", "out.unknown", "spec.toml"])
def test_a_bad_output_is_refused(output, spec_file, capsys):
    assert main(["design", "spec.toml", "-o", output]) == 2
    assert output in capsys.readouterr().err
    assert spec_file.read_text() == SPEC


def test_help_loads_no_numerical_library():
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "design", "--help"], capture_output=True
    )
    assert b"SPEC" in imports.stdout
    assert b"phasewright._app.cli" in imports.stderr
    assert b"numpy" not in imports.stderr


def test_a_closed_pipe_ends_quietly():
    process = subprocess.Popen([*COMMAND, "design", "spec.toml"], stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    process.stdout.close()
    with process:
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@on_posix
def test_long_work_shows_a_bar_on_a_terminal_and_ctrl_c_ends_it(spec_file, tmp_path):
    import pty
    import termios

    spec_file.write_text(SPEC.replace("41", "40001").replace("0.25 ms", "250 ms").replace('"8 kHz"', "4005"))
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    process = subprocess.Popen(
        [*COMMAND, "design", "spec.toml", "-o", "out.json"],
        stderr=theirs,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A test runner may have it ignored.
    )
    os.close(theirs)
    with process, os.fdopen(ours, "rb", buffering=0) as terminal:
        shown = b""
        while b"%" not in shown:
            shown += terminal.read(100)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    assert b"40,001 taps" in shown
    assert not (tmp_path / "out.json").exists()
