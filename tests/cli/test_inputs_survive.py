"""No command replaces a file that it read."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

from phasewright._app.cli import main

SPEC = '[filter]\ntype = "fir"\nnumtaps = 5\n[plant]\nfile = "plant.csv"\n[[band]]\nedges = [0, 0.5]\n'
EQUALIZE = "equalize room-taps.wav --band 1000:10000 --numtaps 64"


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("spec.toml").write_text(SPEC)
    Path("plant.csv").write_text("Hz,dB,deg\n0,0,0\n1,-2,-20\n")
    Path("taps.txt").write_text("0.5\n0.25\n")
    soundfile.write("room-taps.wav", 0.5 * 0.3 ** np.arange(32), 48000)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("design spec.toml -o plant.csv", "also an input"),
        ("analyze taps.txt spec.toml -o ./plant.csv", "also an input"),
        (f"{EQUALIZE} -o room.txt --format apo", "also an input"),
        (f"{EQUALIZE} --plot other.csv", "names no picture"),
    ],
)
def test_nothing_is_written(command, words, capsys):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(command.split()) == 2
    assert words in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
