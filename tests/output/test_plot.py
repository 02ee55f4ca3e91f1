import numpy as np
import pytest
from device_filters import FS, example
from matplotlib.figure import Figure
from scipy import signal

import phasewright as pw
from phasewright._output.report.panel import MAX_POINTS, outline


def panels(design):
    return {axes.get_title("left"): axes for axes in design.plot(Figure()).axes}


def curves(axes, label):
    return [line.get_xydata().T for line in axes.lines if line.get_label() == label]


def test_the_curves_are_those_of_scipy():
    design = example("real")
    drawn = panels(design)
    f, gain = curves(drawn["Gain"], "filter")[0]
    assert 10 ** (gain / 20) == pytest.approx(np.abs(signal.freqz(design.b, worN=f, fs=FS)[1]), abs=1e-12)
    f, delay = curves(drawn["Group delay"], "filter")[0]
    assert delay == pytest.approx(signal.group_delay((design.b, 1), f, fs=FS)[1])
    f, phase = curves(drawn["Phase error"], "filter")[0]
    turned = signal.freqz(design.b, worN=f, fs=FS)[1] * np.exp(2j * np.pi * 12 * f / FS)
    assert phase == pytest.approx(np.angle(turned, deg=True), abs=1e-9)
    for band in ("band 1", "band 2"):
        assert np.hypot(*curves(drawn["Complex error"], band)[0]).max() == pytest.approx(design.error, rel=2e-3)
    real, imaginary = curves(drawn["Zeros"], "zeros")[0]
    assert np.abs(np.polyval(design.b, real + 1j * imaginary)).max() < 1e-8


def test_each_tolerance_is_drawn_in_its_own_unit():
    band = pw.Band((0, 2880), gain_tolerance="0.5 dB", phase_tolerance="3 deg", delay_tolerance=2)
    spec = pw.Spec([band, pw.Band((5760, 24000), gain=0, tolerance="-40 dB")], fs=FS, delay=12)
    drawn = panels(pw.analyze(example("real"), spec))
    expected = {"Gain": [-40], "Gain error": [-0.5, 0.5], "Phase error": [-3, 3], "Group delay": [10, 14]}
    for title, limits in expected.items():
        assert sorted(y[0] for _, y in curves(drawn[title], "tolerance")) == pytest.approx(limits)


def test_an_allpass_shows_its_phase_and_poles_and_no_gain():
    drawn = panels(example("sections"))
    assert "Gain" not in drawn
    assert curves(drawn["Phase of the filter"], "filter")[0][1, -1] == pytest.approx(-5 * 180)
    assert curves(drawn["Poles and zeros (1 far out)"], "poles")[0].shape == (2, 5)


def test_an_allpass_shows_its_plants_delay_and_its_greatest_radius():
    plant = ([1.0], [1.0, -0.5])
    design = pw.allpass(2, pw.Spec(pw.Band((0.05, 0.3), delay_tolerance=1), plant=plant, delay="auto"), max_radius=0.8)
    drawn = {title.partition(" (")[0]: axes for title, axes in panels(design).items()}
    f, delay = curves(drawn["Group delay"], "plant, before")[0]
    assert delay == pytest.approx(signal.group_delay(plant, f, fs=2)[1])
    assert np.hypot(*curves(drawn["Poles and zeros"], "max_radius")[0]) == pytest.approx(0.8)


def test_complex_taps_show_negative_frequencies():
    assert panels(example("complex"))["Gain"].get_xlim() == (-24000, 24000)


@pytest.mark.parametrize(("edge", "scale"), [(100, "log"), (3000, "linear")])
def test_bass_gets_a_logarithmic_axis(edge, scale):
    design = pw.analyze(example("real"), pw.Spec([pw.Band((0, edge)), pw.Band((6000, 24000), gain=0)], fs=FS))
    assert panels(design)["Gain"].get_xscale() == scale


@pytest.mark.parametrize(
    ("taps", "bands"),
    [
        ([1.0], [pw.Band((0, 1))]),
        ([0.0, 0.0], [pw.Band((0.5, 1), gain=0)]),
        ([0.5, 0.5], [pw.Band((0, 0), tolerance=0, hard=True)]),
        ([1.0, -1.0], [pw.Band((0, 0.3), gain="w", phase="pi/2")]),
        (([1.0], [1.0, -0.5]), [pw.Band((0, 0.3), gain_tolerance="20 dB")]),
    ],
)
def test_odd_designs_still_draw(taps, bands):
    assert len(panels(pw.analyze(taps, bands))) >= 3


def test_small_taps_fill_their_panel_but_round_off_does_not():
    drawn = panels(pw.analyze([1e-12, 2e-12, 1e-12], pw.Band((0, 0.3), gain=4e-12)))
    assert drawn["Taps"].get_ylim() == pytest.approx((-1e-13, 2.1e-12), abs=1e-15)
    assert np.ptp(drawn["Phase error"].get_ylim()) > 1e-3


def test_tiny_and_long_numbers_stay_in_their_own_labels():
    drawn = panels(pw.analyze([1e-12, 2e-12, 1e-12], pw.Spec(pw.Band((0, 2e4), gain=4e-12), fs=384e3)))
    assert "2e−12" in [label.get_text() for label in drawn["Taps"].get_yticklabels()]
    assert "100k" in [label.get_text() for label in drawn["Gain"].get_xticklabels()]


def test_a_band_of_one_frequency_and_its_tolerance_can_be_seen():
    lines = panels(pw.analyze([0.5, 0.5], pw.Band((0.2, 0.2), gain_tolerance="1 dB")))["Gain error"].lines
    assert [line.get_marker() for line in lines] == ["o"] * 3


def test_a_long_curve_keeps_its_peaks():
    y = np.random.default_rng(0).normal(size=500_000)
    kept = outline(np.arange(len(y), dtype=float), y)
    assert len(kept) <= MAX_POINTS
    assert {0, y.argmax(), y.argmin(), len(y) - 1} <= set(kept)


@pytest.mark.parametrize(("extension", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_picture_files(tmp_path, extension, start):
    example("sections").save(tmp_path / f"f.{extension}")
    assert (tmp_path / f"f.{extension}").read_bytes().startswith(start)
