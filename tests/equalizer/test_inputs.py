from pathlib import Path

import numpy as np
import pytest
import soundfile

import phasewright as pw
from phasewright._app.cli import main

RADIO = {"band": (1.2e9, 1.4e9), "center": 1.3e9, "fs": 4e8, "numtaps": 5}


def touchstone(path, matrix):
    """With the same real S-parameters at every frequency."""
    path.write_text(
        "# GHz S RI R 50\n"
        + "".join(f"{f} " + "\n".join(" 0 ".join(map(str, row)) + " 0" for row in matrix) + "\n" for f in (1, 1.3, 2))
    )
    return path


@pytest.mark.parametrize(
    ("name", "matrix"),
    [("gold.s3p", [[0, 0, 0], [0.01, 0, 0], [0.6, 0, 0]]), ("gold.s1p", [[0.6]])],
    ids=["has", "lacks"],
)
def test_a_reference_gives_the_chosen_parameter_if_it_has_it(tmp_path, name, matrix):
    unit = touchstone(tmp_path / "unit.s3p", [[0, 0, 0], [0.02, 0, 0], [0.5, 0, 0]])
    design = pw.equalize(unit, **RADIO, parameter="S31", reference=touchstone(tmp_path / name, matrix))
    assert abs(design.response(1.3e9)) == pytest.approx(1.2, rel=1e-3)


def test_a_refusal_or_a_doubt_says_how_to_set_the_option_for_its_file(speaker, tmp_path):
    soundfile.write(path := tmp_path / "stereo.wav", [[0.5, 0], [0, 0.5]], 48000)
    with pytest.raises(pw.FileError, match=r"For the target, write --channel target=\.\.\., or in Python"):
        pw.equalize(speaker, (1000, 10000), fs=48000, numtaps=64, target=path)
    (path := tmp_path / "microphone.txt").write_text("10 1\n30000 1\n")
    with pytest.warns(pw.DesignWarning, match="write --columns calibration="):
        pw.equalize(speaker, (1000, 10000), fs=48000, numtaps=256, calibration=path)


def test_each_file_has_reading_options_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("unit.txt").write_text("0 0.01 1\n1 30 1\n")
    Path("target.txt").write_text("1 10\n1 1000\n2 8000\n2 30000\n")
    Path("microphone.txt").write_text("Частота (kHz);Усиление (dB)\n0,01;0\n30;0\n", "utf-32-be")
    command = (
        "equalize unit.txt --band 500:10000 --fs 48000 --numtaps 256 --columns skip,kHz,linear -o eq.json "
        "--target target.txt --columns target=linear,Hz --calibration microphone.txt --encoding calibration=utf-32-be"
    )
    assert main(command.split()) == 0
    low, high = abs(pw.load("eq.json").response([700, 9000]))
    assert high / low == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize(("columns", "message"), [("targt", "Did you mean 'target'"), ("target", "no file is one")])
def test_an_option_for_no_file_is_refused(speaker, columns, message):
    with pytest.raises(pw.SpecError, match=message):
        pw.equalize(speaker, (1000, 10000), fs=48000, numtaps=64, columns={columns: "Hz,dB"})


def test_a_reference_that_is_the_measurement_warns_and_may_be_another_curve(tmp_path):
    unit = touchstone(tmp_path / "unit.s3p", [[0, 0, 0], [0.6, 0, 0], [0.5, 0, 0]])
    with pytest.warns(pw.DesignWarning, match="reference is the measurement itself"):
        pw.equalize(unit, **RADIO, parameter="S31", reference=unit)
    design = pw.equalize(unit, **RADIO, parameter={"measurement": "S31", "reference": "S21"}, reference=unit)
    assert abs(design.response(1.3e9)) == pytest.approx(1.2, rel=1e-3)


def test_the_file_that_costs_an_average_its_phase_is_named(speaker):
    with pytest.warns(pw.DesignWarning, match="measurement 2, .* has no phase"):
        pw.equalize([speaker, pw.Response(speaker.f, np.abs(speaker.h))], (1000, 10000), fs=48000, numtaps=256)


def test_baseband_edges_with_a_center_get_the_radio_ones(bandpass):
    with pytest.raises(pw.SpecError, match="give radio frequencies: 1930000000:1970000000"):
        pw.equalize(bandpass, (-20e6, 20e6), center=1950e6, fs=122.88e6, numtaps=5)


def test_minimax_keeps_the_gain_outside_the_band_near_unity(speaker, judge):
    tolerances = {"gain_tolerance": "0.5 dB", "phase_tolerance": "3 deg"}
    design = pw.equalize(speaker, (1000, 8000), fs=48000, numtaps=128, method="minimax", **tolerances)
    result = judge(design, speaker, (1000, 8000))
    assert np.ptp(result.gain) <= 1
    assert np.abs([*result.own_gain(high=500), *result.own_gain(low=16000)]).max() < 1


def test_a_reference_with_no_such_channel_says_so(tmp_path):
    soundfile.write(unit := tmp_path / "unit.wav", np.eye(4) / 2, 48000)
    soundfile.write(gold := tmp_path / "gold.wav", np.eye(2) / 2, 48000)
    with pytest.raises(pw.FileError, match=r"gold.wav: channel = 3: use a whole number from 1 to 2\.$"):
        pw.equalize(unit, (1000, 10000), numtaps=16, channel=3, reference=gold)
