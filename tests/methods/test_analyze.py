from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

import phasewright as pw
from phasewright import Band, Spec
from phasewright._dsp import Cascade

TAPS = signal.firwin(41, 0.4)
LOWPASS = [Band((0, 0.3)), Band((0.5, 1), gain=0, weight=3)]
W = np.linspace(0, 0.3 * np.pi, 100_001)
SOS = signal.ellip(4, 0.5, 40, 0.35, output="sos")
B, A = signal.sos2tf(SOS)


def test_an_fir_filter_against_freqz():
    design = pw.analyze(TAPS, LOWPASS)
    passed, stopped = (np.abs(signal.freqz(TAPS, worN=w)[1]) for w in (W, np.linspace(np.pi / 2, np.pi, 100_001)))
    assert design.error == pytest.approx(max(np.abs(passed - 1).max(), 3 * stopped.max()), rel=1e-6)
    assert (design.delay, design.latency) == (20, pytest.approx(20))
    assert (design.lower_bound, design.status, design.met) == (None, "exact", True)


@pytest.mark.parametrize("given", [SOS, SOS.tolist(), (B, A), np.array([B, A])])
@pytest.mark.parametrize("kind", ["tolerance", "gain_tolerance", "phase_tolerance", "delay_tolerance"])
def test_each_error_of_a_recursive_filter_against_scipy(given, kind):
    turned = signal.freqz(B, A, W)[1] * np.exp(3j * W)
    deviation = {
        "tolerance": turned - 1,
        "gain_tolerance": np.abs(turned) - 1,
        "phase_tolerance": np.angle(turned),
        "delay_tolerance": signal.group_delay((B, A), W)[1] - 3,
    }[kind]
    largest = np.abs(deviation).max()
    design = pw.analyze(given, Spec(Band((0, 0.3), weight=5, **{kind: 2 * largest}), delay=3))
    assert (design.error, design.met) == (pytest.approx(2.5, rel=1e-6), True)
    assert not pw.analyze(given, Spec(Band((0, 0.3), weight=0.1, **{kind: 0.999 * largest}), delay=3)).met


@pytest.mark.parametrize("given", [list(TAPS), TAPS[:, None], TAPS[None], (TAPS, 1), (2 * TAPS, [2])])
def test_every_shape_of_taps(given):
    assert np.array_equal(pw.analyze(given, LOWPASS).b, TAPS)


def test_a_numerator_may_be_a_number():
    design = pw.analyze((0.5, [1, -0.5]), Spec(Band((1, 1), gain=0)))
    assert design.error == pytest.approx(1 / 3)


def fractional_delay(delay):
    return np.sinc(np.arange(41) - delay) * np.exp(-(((np.arange(41) - delay) / 5) ** 2))


def test_a_free_delay_is_found():
    assert pw.analyze(fractional_delay(19.3), Band((0, 0.5))).delay == pytest.approx(19.3, abs=1e-5)
    assert pw.analyze(fractional_delay(19.3), Spec(Band((0, 0.5)), delay="integer")).delay == 19


@pytest.mark.parametrize("hard", [True, False])
def test_a_stop_band_does_not_hide_the_delay(hard):
    bands = [Band((0, 0.5), tolerance=1e-3, hard=hard), Band((0.8, 1), gain=0, weight=1e4)]
    design = pw.analyze(fractional_delay(19.3), bands)
    assert (design.delay, design.met) == (pytest.approx(19.3, abs=1e-4), True)


def test_an_all_pass_is_scored_by_its_phase():
    design = pw.analyze(([0.5, 1], [1, 0.5]), Spec(Band((0.5, 0.5)), delay=0))
    assert design.error == pytest.approx(np.pi / 2 - 2 * np.arctan(0.5))


def test_complex_taps_and_a_plant():
    spec = Spec(Band((-0.5, 0.5)), plant=([1], [1, -0.5j]), delay=0)
    assert pw.analyze([1, -0.5j], spec).error < 1e-14


def test_a_design_is_measured_again_at_its_own_rate():
    design = pw.analyze(TAPS, Spec(Band((0, 1200)), fs=8000))
    assert pw.analyze(design, Band((0, 0.3))).error == pytest.approx(design.error)
    with pytest.raises(pw.SpecError, match="fs = 8000 and the spec 16000"):
        pw.analyze(design, Spec(Band((0, 1200)), fs=16000))


def test_an_unstable_filter_is_named():
    with pytest.warns(pw.DesignWarning, match="unstable.*1.5"):
        assert "unstable" in str(pw.analyze(([1], [1, -1.5]), LOWPASS))


def test_likely_slips_get_a_note():
    with pytest.warns(pw.DesignWarning, match="in radians"):
        report = str(pw.analyze(TAPS, Band((0, 0.3), phase=-90, gain=[(0.1, 1), (0.2, 1)])))
    assert 'write "-90 deg"' in report
    assert "end values are held" in report


@pytest.mark.parametrize("delay", [0, "auto", "integer"])
@pytest.mark.parametrize(
    "given",
    [
        None,
        "taps.csv",
        [],
        [1, np.nan],
        [[1], []],
        np.ones((2, 2, 2)),
        np.zeros(262_145),
        ([1], [1, -1]),
        [[1e90, 0, 0, 1, 0, 0]] * 9,
    ],
)
def test_refusals(given, delay):
    with pytest.raises(pw.SpecError, match="coefficients: "):
        pw.analyze(given, Spec(LOWPASS, delay=delay))


def exactly(coefficients, z):
    """Σ coefficients[n]·zⁿ in rational arithmetic."""
    x, y, real, imag = Fraction(z.real), Fraction(z.imag), 0, 0
    for coefficient in coefficients[::-1]:
        real, imag = real * x - imag * y + Fraction(coefficient), real * y + imag * x
    return complex(real, imag)


def is_stable(a):
    """Schur and Cohn's test, in rational arithmetic."""
    a = list(map(Fraction, a))
    while len(a) > 1 and abs(reflection := a[-1] / a[0]) < 1:
        a = [one - reflection * other for one, other in zip(a[:-1], a[:0:-1], strict=True)]
    return len(a) == 1


@pytest.mark.parametrize("order", [6, 8, 10, 12, 20])
@pytest.mark.parametrize("edge", [0.01, 0.03, 0.1])
def test_a_narrow_ratio_is_measured_as_its_doubles_are(order, edge):
    w = np.linspace(0, np.pi * edge, 12)
    for b, a in (signal.butter(order, edge), signal.cheby1(order, 1, edge), signal.ellip(order, 1, 60, edge)):
        system = Cascade([b], [a])
        top, bottom = (np.array([exactly(side, z) for z in np.exp(-1j * w)]) for side in (b, a))
        assert system.response(w) == pytest.approx(top / bottom, rel=1e-6)
        ramps = ([n * Fraction(one) for n, one in enumerate(side)] for side in (b, a))
        over, under = (np.array([exactly(ramp, z) for z in np.exp(-1j * w)]) for ramp in ramps)
        assert system.group_delay(w) == pytest.approx((over / top - under / bottom).real, rel=1e-5, abs=1e-4)
        if abs(np.abs(system.poles).max() - 1) > 1e-12:
            assert (np.abs(system.poles).max() < 1) == (not system.diverges) == is_stable(a)


def test_an_analog_plant_is_named_as_one():
    with pytest.raises(pw.SpecError, match="seems to be analog"):
        pw.Spec([pw.Band((0, 100))], fs=48000, plant=signal.butter(3, 2000, analog=True))
