"""Named responses, against SciPy's prototypes, a box's acoustic circuit and the textbook alignments."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import phasewright as pw
from phasewright._app.cli import main


def read(name):
    response = pw.read_response(name)
    return response.f[1:], response.h[1:]


def analog(zpk, f):
    return signal.freqs_zpk(*zpk, f)[1]


@pytest.mark.parametrize("order", [1, 2, 3, 5, 8, 16])
@pytest.mark.parametrize("side", ["lowpass", "highpass"])
def test_filters_match_scipy(order, side):
    shared = {"btype": side, "analog": True, "output": "zpk"}
    f, h = read(f"butterworth{order}-{side}:1.5kHz")
    assert_allclose(h, butterworth := analog(signal.butter(order, 1500, **shared), f), 1e-9)
    assert_allclose(
        read(f"Bessel{order}-{side}:1500")[1], analog(signal.bessel(order, 1500, norm="mag", **shared), f), 1e-8
    )
    if order <= 8:
        assert_allclose(read(f"LR{2 * order}-{side}:1.5k")[1], butterworth**2, 1e-9)


@pytest.mark.parametrize(
    ("name", "order"),
    [("lr2-sum", 1), ("lr4-sum", 2), ("lr6-sum", 3), ("lr8-sum", 4), ("butterworth3-difference", 1)],
)
def test_a_crossover_sums_to_an_all_pass(name, order):
    f, h = read(f"{name}:300")
    low_pass = analog(signal.butter(order, 300, analog=True, output="zpk"), f)
    assert_allclose(h, low_pass / low_pass.conj(), 1e-9)


def test_a_second_order_butterworth_crossover_peaks_by_3_db():
    assert abs(read("butterworth2-sum:300")[1]).max() == pytest.approx(2**0.5)


def test_sealed_boxes_peak_as_tabulated():
    f, h = read("sealed:40:1")
    assert 20 * np.log10(abs(h).max()) == pytest.approx(1.25, abs=0.005)
    assert_allclose(read("sealed:40")[1], analog(signal.butter(2, 40, "high", True, "zpk"), f), 1e-9)


@pytest.mark.parametrize("name", ["vented:35", "vented:35:35:0.3827:1.4142:1000", "vented:35:35:0.4048:1.061"])
def test_the_b4_alignment_is_a_butterworth_filter(name):
    f, h = read(name)
    assert_allclose(h, analog(signal.butter(4, 35, "high", True, "zpk"), f), 3e-3)


def test_a_vented_box_matches_its_acoustic_circuit():
    f, h = read("vented:42:30:0.3:2.5:5")
    s, compliance = 1j * f, 1 / 30**2  # Of a driver whose mass is 1.
    box = compliance / 2.5
    load = 1 / (s * box + 42**2 * box / s + 42 * box / 5)
    cone = 1 / (s + 30 / 0.3 + 1 / (s * compliance) + load)
    assert_allclose(h, s * (s * box * load * cone), 1e-9)


def test_a_product_multiplies():
    f, h = read("sealed:40:0.5 * butterworth1-lowpass:2 kHz")
    assert_allclose(h, (1j * f / (40 + 1j * f)) ** 2 / (1 + 1j * f / 2000), 1e-9)


def test_one_command_undoes_a_crossover(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = "equalize lr4-sum:300*lr2-sum:3k --band 20:20000 --fs 48000 --numtaps 2048 -o eq.json"
    assert main(command.split()) == 0
    design, f = pw.load("eq.json"), np.geomspace(20, 20000, 300)
    low, high = 1j * f / 300, 1j * f / 3000
    loudspeaker = (low**2 - 2**0.5 * low + 1) / (low**2 + 2**0.5 * low + 1) * (1 - high) / (1 + high)
    assert_allclose(loudspeaker * design.response(f), np.exp(-2j * np.pi * f * design.delay / 48000), 5e-3)


def test_a_real_file_wins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sealed:40").write_text("Hz dB\n10 0\n100 1\n1000 2\n")
    assert pw.read_response("sealed:40").f.tolist() == [10, 100, 1000]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("lr4-lowpass", "write lr4-lowpass:F"),
        ("lr3-sum:80", "an even one"),
        ("lr24-sum:80", "from 1 to 16"),
        ("sealed:0", "Fc = '0'"),
        ("sealed:40:0,7", "decimal point"),
        ("vented:35:30", "Fs:Qts:Vas/Vb"),
        ("sealed:40*", "names no response"),
        ("take-12:30.frd", "no such file"),
    ],
)
def test_a_bad_name_is_refused(name, message):
    with pytest.raises(pw.FileError, match=message):
        pw.read_response(name)
