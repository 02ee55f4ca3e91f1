import json
import re

import pytest
from device_filters import LOWPASS, example, names_in

import phasewright as pw
from phasewright._app.cli import main

SPEC = """delay = 10
[filter]
type = "fir"
numtaps = 25
[[band]]
edges = [0, 0.2]
tolerance = 0.03
[[band]]
edges = [0.4, 1]
gain = 0
tolerance = "-40 dB"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example("real").save("real.json")
    example("complex").save("complex.json")


def test_it_writes_and_says_so(capsys):
    assert main(["export", "real.json", "-o", "room.txt", "--format", "apo"]) == 0
    assert capsys.readouterr().out == "Wrote room.txt and room-taps.wav\n"


def test_bits_gives_the_librarys_result_and_its_report(capsys):
    assert main(["export", "real.json", "-o", "q.json", "--bits", "8"]) == 0
    assert pw.load("q.json") == example("real", 8)
    assert "Plain rounding gives" in capsys.readouterr().out
    assert main(["export", "q.json", "-o", "q.hex"]) == 0


def test_cmsis_gets_a_scale_that_needs_no_shift(tmp_path, capsys):
    assert main(["export", "real.json", "-o", "f.h", "--format", "cmsis", "--bits", "16"]) == 0
    assert re.search(r"F_POST_SHIFT \(0\)\n\nstatic const q15_t", (tmp_path / "f.h").read_text())
    assert capsys.readouterr().err == ""


def test_fraction_bits_sets_the_scale_of_a_single_design(tmp_path):
    assert main(["export", "real.json", "-o", "q.json", "--bits", "12", "--fraction-bits", "10"]) == 0
    assert pw.load("q.json") == example("real", 12, 10)
    (tmp_path / "spec.toml").write_text(SPEC)
    assert main(["design", "spec.toml", "-o", "f.h", "--format", "cmsis", "--bits", "16", "--fraction-bits", "13"]) == 0
    assert "16 bits, 13 fraction bits" in (tmp_path / "f.h").read_text()


def test_design_takes_bits_and_its_status_is_that_of_the_rounded_filter(tmp_path, capsys):
    (tmp_path / "spec.toml").write_text(SPEC)
    assert main(["design", "spec.toml", "--bits", "4", "--json"]) == 1
    printed = capsys.readouterr()
    assert json.loads(printed.out)["fixed_point"]["bits"] == 4
    assert "warning: at 4 bits band" in printed.err
    assert main(["design", "spec.toml", "--bits", "12", "-o", "f.hex"]) == 0


def test_a_design_that_misses_is_written_with_status_1(capsys):
    pw.analyze([0.5, 0.5], pw.Spec([pw.Band((0, 9000), tolerance=0.01)], fs=LOWPASS.fs)).save("poor.json")
    assert main(["export", "poor.json", "-o", "f.csv"]) == 1
    assert "misses a stated tolerance" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("real.json", "nothing to write"),
        ("real.json -o real.json --bits 8", "would be overwritten"),
        ("real.json -o f.h --bits many", "from 2 to 32"),
        ("real.json -o f.h --fraction-bits 7", "Give --bits a number"),
        ("real.json -o f.h --bits 8 --fraction-bits shared", "is for a batch"),
        ("real.json -o f.h --bits 8 --fraction-bits 20", "would overflow"),
        ("real.json -o f.hex", "--bits"),
        ("complex.json -o f.txt --format sox --plot f.html", "cannot hold complex taps"),
        ("absent.json -o f.h", "cannot be read"),
    ],
)
def test_a_refusal_writes_nothing(capsys, arguments, message):
    assert main(["export", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert names_in() == ["complex.json", "real.json"]
