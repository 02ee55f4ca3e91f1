"""`iir` as a user meets it, measured by SciPy."""

import json

import numpy as np
import pytest
from scipy import optimize, signal

import phasewright as pw
from phasewright import Band, Mask, Spec, Stage, iir
from phasewright._app.cli import main

BANDS = [Band((0, 0.2)), Band((0.4, 1), gain=0)]
LOW_PASS = Spec(BANDS, delay=5)
F = np.r_[np.linspace(0, 0.2, 2001), np.linspace(0.4, 1, 6001)]


def response(sos, f, fs=2):
    return signal.sosfreqz(sos, f, fs=fs)[1]


def errors(sos, delay):
    return np.abs(response(sos, F) - (F < 0.3) * np.exp(-1j * np.pi * F * delay))


def test_the_same_request_gives_the_same_filter():
    first, second = (iir(3, LOW_PASS, zeros=4, max_radius=0.75) for _ in range(2))
    assert np.array_equal(first.sos, second.sos)
    assert first.error == pytest.approx(errors(first.sos, 5).max(), rel=1e-4)
    assert signal.freqz(first.b, first.a, F, fs=2)[1] == pytest.approx(response(first.sos, F))
    assert (len(first.b), len(first.a)) == (5, 4)


def test_least_squares_is_a_minimum_for_scipy_too():
    design = iir(4, LOW_PASS, method="least-squares")

    def misfit(x):
        h = signal.freqz(x[:5], np.r_[1, x[5:]], F, fs=2)[1] - (F < 0.3) * np.exp(-5j * np.pi * F)
        return np.r_[h.real, h.imag] / np.sqrt(len(F))

    found = optimize.least_squares(misfit, np.r_[design.b, design.a[1:]])
    assert design.details["rms_error"] == pytest.approx(np.linalg.norm(found.fun), rel=5e-3)
    assert np.sqrt(np.mean(errors(design.sos, 5) ** 2)) < 1.001 * np.linalg.norm(found.fun)


def test_gain_phase_and_delay_tolerances_are_met():
    passing = Band((0, 0.2), gain_tolerance="0.3 dB", phase_tolerance="2 deg", delay_tolerance=0.6)
    design, f = iir(5, Spec([passing, Band((0.4, 1), gain=0, tolerance=0.02)], delay=6)), F[F < 0.3]
    turned = response(design.sos, f) * np.exp(6j * np.pi * f)
    delay = signal.group_delay((design.b, design.a), f, fs=2)[1]
    gain = np.abs(turned) - 1
    normalized_errors = [
        gain / (10 ** (np.sign(gain + 1e-99) * 0.3 / 20) - 1),
        np.degrees(np.angle(turned)) / 2,
        (delay - 6) / 0.6,
    ]
    assert design.met
    assert np.abs(normalized_errors).max() == pytest.approx(design.error, rel=1e-3)


def test_auto_finds_the_order_of_the_elliptic_filter_in_a_narrow_audio_band():
    ripple, level = 1 - 10 ** (-0.2 / 20), 10 ** (-70 / 20)
    passing = Band((0, 60), gain=1 - ripple / 2, gain_tolerance=ripple / 2, weight=3)
    design = iir("auto", Spec([passing, Band((110, 24000), gain=0, tolerance=level)], fs=48000))
    assert design.met
    assert design.details["poles"] == signal.ellipord(60, 110, 0.2, 70, fs=48000)[0]
    with pytest.raises(pw.PhasewrightError, match="sos"):
        _ = design.b


def test_gain_alone_is_minimum_phase():
    design = iir(4, Spec(Band((20, 20000), gain="sqrt(20 / f)", gain_tolerance="1 dB"), fs=48000))
    assert design.status == "optimal"
    assert np.abs(signal.sos2zpk(design.sos)[0]).max() < 1


def test_a_free_delay_beats_its_neighbours():
    free, whole = (iir(3, Spec(BANDS, delay=rule)) for rule in ("auto", "integer"))
    assert free.error == pytest.approx(errors(free.sos, free.delay).max(), rel=1e-4)
    assert whole.delay.is_integer()
    assert free.error < min(iir(3, Spec(BANDS, delay=free.delay + step)).error for step in (-0.2, 0.2))
    assert free.error <= whole.error


def test_the_lowest_delay_meets_and_a_lower_one_does_not():
    bands = [Band((0, 0.1), tolerance=0.1), Band((0.5, 1), gain=0, tolerance=0.1)]
    design = iir(2, Spec(bands, delay="lowest", max_gain="3 dB"))
    assert design.met
    with pytest.warns(pw.DesignWarning, match="(?s)misses its tolerance.*The delay limits"):
        iir(2, Spec(bands, delay=design.delay - 0.1, max_gain="3 dB"))


def test_pins_and_the_cap_hold():
    pins = [Band((0, 0), tolerance=0, hard=True), Band((0.5, 0.5), gain=0, tolerance=0, hard=True)]
    design = iir(4, Spec(BANDS + pins, delay=5, max_gain=1))
    assert response(design.sos, [0, 0.5]) == pytest.approx([1, 0], abs=1e-12)
    assert 0.99 < np.abs(response(design.sos, np.linspace(0.2, 1, 4001))).max() <= 1
    assert "The gain cap binds" in str(design)


def test_limits_out_of_reach_are_refused():
    bands = [Band((0, 0.2), gain_tolerance=0.01, hard=True), Band((0.22, 1), gain=0, tolerance=1e-3, hard=True)]
    with pytest.raises(pw.InfeasibleError, match="order 2 was found that keeps the hard limits: at best, band"):
        iir(2, bands)


def test_a_step_with_slow_tails_is_corrected_exactly_with_no_spare_pole():
    plant = np.array([[1.05, -0.986, 0, 1, -0.935, 0], [1.02, -1.015, 0, 1, -0.995, 0]])
    design = iir(3, Spec(Mask((0, np.inf), input="step", value=1), plant=plant))
    assert (design.status, design.details["poles"]) == ("round-off", 2)
    assert signal.sosfilt(np.vstack([plant, design.sos]), np.ones(9000)) == pytest.approx(1, abs=1e-9)


def test_a_hard_mask_holds_down_the_overshoot():
    ceiling = Mask((0, np.inf), input="step", value=1, side="upper", tolerance=0.02, hard=True)
    free, held = (iir(3, Spec(BANDS + masks, delay=4)) for masks in ([], [ceiling]))
    assert 1.019 < held.apply(np.ones(2000)).max() <= 1.02 < free.apply(np.ones(2000)).max() - 0.02


def test_the_worst_of_several_plants_is_minimised():
    plants = [signal.butter(1, corner, output="sos") for corner in (0.3, 0.33, 0.36)]
    design = iir(3, Spec(BANDS, delay=5, plants=plants))
    middle = iir(3, Spec(BANDS, delay=5, plant=plants[1]))
    worst, other = (max(errors(np.vstack([one.sos, p]), 5).max() for p in plants) for one in (design, middle))
    assert design.error == pytest.approx(worst, rel=1e-4)
    assert worst < 0.95 * other


def test_a_band_above_half_the_rate_is_its_mirror_image():
    faster, delay = Stage([0.0, 1.0], fs=4), 4.5
    wanted = Band((1.6, 1.8), phase=f"{2 * np.pi * delay} + 0.3")
    image = iir(4, Spec([wanted, Band((1, 1.3), gain=0)], fs=2, delay=delay, plant=[faster]))
    # That stage is half a sample of delay, which turns the image by half a turn more.
    direct = iir(4, Spec([Band((0.2, 0.4), phase=np.pi - 0.3), Band((0.7, 1), gain=0)], delay=4))
    assert response(image.sos, F) == pytest.approx(response(direct.sos, F), abs=1e-3)


@pytest.mark.parametrize("has_phase", [True, False])
def test_a_measured_resonator_gives_back_its_poles(has_phase):
    f, poles = np.geomspace(5, 23000, 2000), 0.995 * np.exp([0.02j, -0.02j])
    h = signal.freqz_zpk([0.97, 0.9], poles, 1, f, fs=48000)[1]
    measured = pw.Response(f, h if has_phase else np.abs(h))
    design = iir(2, Spec(Band((20, 2000), gain=measured), fs=48000), method="least-squares")
    assert np.sort_complex(signal.sos2zpk(design.sos)[1]) == pytest.approx(poles[::-1], abs=2e-5)


def test_a_spec_file_fits_a_measurement_and_the_result_is_saved_and_judged(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    f = np.linspace(0, 24000, 500)
    h = signal.freqz([0.3, 0.1], [1, -0.6], f, fs=48000)[1] * np.exp(-2j * np.pi * f * 3 / 48000)
    np.savetxt("unit.frd", np.column_stack([f, 20 * np.log10(np.abs(h)), np.degrees(np.angle(h))]))
    text = 'fs = 48000\ndelay = -3\n[filter]\ntype = "iir"\norder = 1\n[[band]]\nedges = [0, 20000]\n'
    (tmp_path / "fit.toml").write_text(text + 'gain = { file = "unit.frd" }\n')
    assert main(["design", "fit.toml", "-o", "fit.json"]) == 0
    design = pw.load("fit.json")
    assert design.sos[0] == pytest.approx([0.3, 0.1, 0, 1, -0.6, 0], abs=1e-4)
    assert json.loads((tmp_path / "fit.json").read_text())["format"] == 3
    assert pw.analyze(design, design.spec).error == pytest.approx(design.error)
    (tmp_path / "other.txt").write_text("b = [0.3, 0.12]\na = [1, -0.6]\n")
    assert main(["analyze", "other.txt", "fit.toml"]) == 0
    assert f"an error of {design.error:.6g}" in " ".join(capsys.readouterr().out.split())


def test_rounding_keeps_the_scaling_of_the_sections():
    design = iir(4, Spec([Band((0, 0.02), gain_tolerance=0.02), Band((0.1, 1), gain=0, tolerance=1e-3)]), zeros=2)
    rounded = design.quantize("auto")
    assert rounded.met
    assert np.abs(response(rounded.sos[:1], 4096)).max() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("order", "spec", "keys", "message"),
    [
        (0, LOW_PASS, {}, "order = 0"),
        (4, LOW_PASS, {"zeros": -1}, "zeros = -1"),
        (4, LOW_PASS, {"max_radius": 1}, "max_radius = 1"),
        (4, LOW_PASS, {"method": "lang"}, "method"),
        ("auto", LOW_PASS, {}, 'order = "auto" needs something to meet'),
        (4, Band((-0.2, 0.4)), {}, "a negative edge needs complex coefficients"),
        (4, Band((0, 0.4), delay_tolerance=1), {}, "no band holds the gain"),
        (4, BANDS[1], {}, "every band is a stop band"),
    ],
)
def test_a_bad_request_is_refused(order, spec, keys, message):
    with pytest.raises(pw.SpecError, match=message):
        iir(order, spec, **keys)


@pytest.mark.parametrize(
    ("edges", "phase", "message"), [((50, 200), 0, "reach outside"), ((100, 200), "w", "has a phase")]
)
def test_a_response_that_does_not_fit_its_band_is_refused(edges, phase, message):
    with pytest.raises(pw.SpecError, match=message):
        Band(edges, gain=pw.Response([100, 200], [1, 1j]), phase=phase)
