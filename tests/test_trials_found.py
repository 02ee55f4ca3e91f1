"""The smallest case of each kind of fault that the random trials have found."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import phasewright as pw


def test_a_tight_bound_does_not_pass_the_error_by_rounding():
    """At fs/2 no pair is in quadrature, so the bound and the error are both π/2, by different sums."""
    with pytest.warns(pw.DesignWarning):
        pair = pw.allpass_pair(3, pw.Band((0.977, 1), phase=1.571, phase_tolerance=0.05))
    assert pair.status == "optimal"
    assert pair.lower_bound <= pair.error


def test_a_whole_delay_is_exactly_whole_where_the_free_one_nearly_is():
    assert pw.allpass(4, pw.Spec(pw.Band((0, 0.605)), delay="integer")).delay == 4


def test_a_variable_delays_peak_is_found_along_a_slanting_ridge():
    design = pw.farrow(6, pw.Spec(pw.Band((0, 0.384)), delay=1.996), degree=3)
    w, fractions = np.pi * np.linspace(0, 0.384, 800), np.linspace(-0.5, 0.5, 401)
    response = np.vander(fractions, 4, True) @ design.branches @ np.exp(-1j * np.outer(np.arange(6), w))
    error = np.abs(response - np.exp(-1j * np.outer(1.996 + fractions, w))).max()
    assert error <= design.error * (1 + 1e-6)


def test_least_squares_with_poles_sees_a_table_between_its_rows():
    f, resonance = np.linspace(0, 1, 129), ([0.6556], [1, -1.1133, 0.4743])
    table = signal.freqz(*resonance, f, fs=2)[1]
    band = pw.Band((0, 1), gain=pw.Response(f, table), at_points=False)
    design = pw.iir(2, band, zeros=3, method="least-squares")
    fine = np.linspace(0, 1, 20_001)
    gain, phase = (np.interp(fine, f, part) for part in (np.abs(table), np.unwrap(np.angle(table))))

    def rms(b, a):
        return np.sqrt(np.mean(np.abs(signal.freqz(b, a, fine, fs=2)[1] - gain * np.exp(1j * phase)) ** 2))

    assert design.details["rms_error"] == pytest.approx(rms(design.b, design.a), rel=1e-3)
    assert rms(design.b, design.a) < 0.6 * rms(*resonance)  # Which fits the rows themselves exactly.


def test_a_hard_limit_that_is_far_out_of_reach_is_refused():
    passing = pw.Band((0, 0.3362), tolerance=0.091, delay=[(0, -0.125), (0.3362, 0.498)], hard=True)
    stopping, plant = pw.Band((0.5527, 0.6678), gain=0, tolerance="-38 dB"), [0.2227, -0.8291, 1]
    with pytest.raises(pw.InfeasibleError):
        pw.iir(1, pw.Spec([passing, stopping], delay=3.819, plant=(plant, plant[::-1])), max_radius=0.772)


def test_least_squares_is_not_made_symmetric_at_the_cost_of_its_squares():
    """A mask breaks the symmetry a little, and the nearest symmetric filter has the lower peak."""
    bands = [pw.Band((0, 0.264)), pw.Band((0.704, 1), gain=0)]
    overshoot = pw.Mask((-np.inf, np.inf), input="step", value=1, side="upper", tolerance=0.024)
    soft, hard = (
        pw.fir(5, pw.Spec([*bands, mask], delay=2), method="least-squares")
        for mask in (overshoot, replace(overshoot, tolerance=1e-6, hard=True))
    )
    width = 0.264 + 0.296  # The filter that never overshoots has no squares but those of its bands.
    assert soft.details["sum_of_squares"] == pytest.approx(width * hard.details["rms_error"] ** 2, rel=0.01)


def test_a_gain_tolerance_that_reaches_zero_does_not_let_the_phase_turn_round():
    faint = pw.Band((0.55, 0.9), gain=0.01, gain_tolerance=0.5, phase_tolerance=0.05)
    bands = [pw.Band((0, 0.2), tolerance=0.02), pw.Band((0.25, 0.5), gain=0, tolerance=0.01), faint]
    design = pw.fir(80, pw.Spec(bands, delay=20))
    assert design.met
    assert design.error < 1.02 * design.lower_bound


def test_nor_does_a_complex_tolerance_that_reaches_zero():
    faint = pw.Band((0, 0.524), gain=0.014, tolerance=0.1, delay_tolerance=0.32, hard=True)
    stopping = pw.Band((0.524, 0.6643), gain=0, tolerance=0.0087, weight=34)
    passing = pw.Band((0.9649, 1), tolerance=0.059, delay_tolerance=1.7)
    with warnings.catch_warnings(action="ignore", category=pw.DesignWarning):
        taps = pw.fir(20, pw.Spec([faint, stopping, passing], delay=13, max_gain=np.inf)).b
    assert np.abs(signal.group_delay((taps, 1), np.linspace(0, 0.524, 500), fs=2)[1] - 13).max() <= 0.32


def test_poles_are_not_refused_before_the_hard_limits_are_tried_alone():
    hard = pw.Band((0.9223, 1), gain=[(0.9223, 0.788), (1, 1.258)], gain_tolerance="1.333 dB", hard=True)
    with pytest.warns(pw.DesignWarning, match="poor"):
        design = pw.iir(1, pw.Spec([pw.Band((0, 0.758), gain=0, weight=4.3), hard]), max_radius=0.719)
    f = np.linspace(0.9223, 1, 200)
    gain = np.abs(signal.freqz(design.b, design.a, f, fs=2)[1]) / np.interp(f, [0.9223, 1], [0.788, 1.258])
    assert np.abs(20 * np.log10(gain)).max() <= 1.333


def test_a_pin_that_poles_keep_is_reported_as_met():
    pulse = pw.Mask((3, 15), input=[0.5, 1, 0.5], tolerance=[(3, 0.3), (15, 0.11)])
    pins = pw.Mask((1, 30), every=2, tolerance=0, hard=True)
    with pytest.warns(pw.DesignWarning, match="poor"):
        design = pw.iir(3, pw.Spec([pw.Band((0, 0.123)), pw.Band((0.454, 1), gain=0), pulse, pins], delay=4))
    assert np.abs(signal.sosfilt(design.sos, signal.unit_impulse(35))[6::2]).max() <= 1e-9
    assert design.met


def test_a_gain_that_is_too_deep_to_square_is_left_to_the_descent():
    """With no cap the power spans 130 dB. Its program stalled at 3.4e-4, and SLSQP reached 2.7e-4 from there."""
    passing = pw.Band((0.4321, 0.5153), gain=0.75, gain_tolerance=0.28, weight=0.16)
    design = pw.fir(26, pw.Spec([pw.Band((0, 0.1583), gain=0, tolerance=0.15), passing], max_gain=np.inf))
    assert design.error < 1e-4


def test_pins_far_along_a_decay_are_closed_too():
    pins, plant = pw.Mask((1, 30), every=5, tolerance=0, hard=True), ([0.6699], [1, -1.223, 0.4359])
    overshoot = pw.Mask((-np.inf, np.inf), input="step", value=1, side="upper", tolerance=0.059)
    spec = pw.Spec([pw.Band((0, 0.128)), pw.Band((0.562, 1), gain=0), pins, overshoot], delay=2, plant=plant)
    with pytest.warns(pw.DesignWarning):
        design = pw.iir(1, spec, zeros=4)
    assert np.abs(design.apply(signal.lfilter(*plant, signal.unit_impulse(33)))[7::5]).max() <= 1e-9


def test_a_design_with_no_error_states_no_bound():
    hard = {"tolerance": 4e-7, "hard": True}
    design = pw.fir(41, pw.Spec([pw.Band((0, 0.0024), **hard), pw.Band((0.53, 1), gain=0, **hard)], delay=20))
    assert (design.error, design.lower_bound, design.met) == (None, None, True)
