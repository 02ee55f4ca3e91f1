"""What a band asks for, against closed forms."""

import math

import numpy as np
import pytest
from scipy import signal

from phasewright import Band, Response, Spec
from phasewright._spec import goal_of

LOW = 0.1 * np.pi
W = np.linspace(LOW, 0.9 * np.pi, 41)


def target(fs=None, plant=None, **keywords):
    half = (fs or 2) / 2
    return goal_of(Spec(Band((0.1 * half, 0.9 * half), **keywords), fs=fs, plant=plant)).targets[0]


def test_the_signs_are_scipys():
    wanted = target(gain="-6.020599913279624 dB", phase="180 deg", delay=1).response(W, 2)
    assert wanted == pytest.approx(signal.freqz([0, 0, 0, -0.5], worN=W)[1], abs=1e-13)


@pytest.mark.parametrize(
    ("delay", "at_low", "integral"),
    [
        ("2 ms", 16, lambda w: 16 * w),
        ("3 + 2*w", 3 + 2 * LOW, lambda w: 3 * w + w**2),
        ("sin(40*w)", 0, lambda w: -np.cos(40 * w) / 40),
        ("1/w ms", 8 / LOW, lambda w: 8 * np.log(w)),
        ("where(w < 1, 2, 5)", 2, lambda w: 2 * w + 3 * np.maximum(w - 1, 0)),
        ([(0, 0), (1234, 0), ("4 kHz", "2.766 ms")], 0, lambda w: 16 / np.pi * np.maximum(w - 0.3085 * np.pi, 0) ** 2),
        (lambda f: math.exp(f / 4000), math.exp(0.1), lambda w: np.pi * np.exp(w / np.pi)),
    ],
)
def test_the_lag_is_the_integral_of_the_delay(delay, at_low, integral):
    lag = at_low * LOW + integral(W) - integral(LOW)
    assert target(fs=8000, delay=delay).phase(W, 0) == pytest.approx(-lag, abs=1e-11)


def test_a_touching_band_carries_on_the_lag_but_not_from_a_stop_band():
    bands = [Band((0.5, 0.6), delay=5), Band((0.1, 0.5), delay=2), Band((0.6, 0.7), gain=0), Band((0.7, 1), delay=3)]
    upper, _, _, apart = goal_of(Spec(bands)).targets
    assert upper.lag(np.pi * np.array([0.5, 0.6])) == pytest.approx(np.pi * np.array([1, 1.5]))
    assert apart.lag(np.array([np.pi])) == pytest.approx(3 * np.pi)


def test_a_phase_that_varies_is_a_delay():
    assert target(phase="-2 * w**2", delay=1).group_delay(W, 10) == pytest.approx(11 + 4 * W, abs=1e-4)


def test_the_jumps_of_a_wrapped_phase_are_no_delay():
    wrapped = target(phase=lambda f: np.angle(np.exp(-7j * np.pi * f)))
    assert wrapped.group_delay(wrapped.dense_grid, 0) == pytest.approx(7)


def test_a_table_is_interpolated_in_its_own_unit_and_in_either_order():
    middle = np.array([np.pi / 2])
    assert target(gain=[(0, "0 dB"), (1, "-40 dB")]).gain(middle) == pytest.approx(0.1)
    assert target(gain=[(1, 0.01), (0, 1)]).gain(middle) == pytest.approx(0.505)
    assert target(gain="-40 * f dB").gain(middle) == pytest.approx(0.1)


def test_tolerances_in_units():
    band = target(
        8000, gain=2, tolerance="-60 dB", gain_tolerance="20 dB", phase_tolerance="9°", delay_tolerance="1 ms"
    )
    allowed = [np.ravel(band.tolerance(kind, W[:1])) for kind in band.stated]
    assert np.array(allowed) == pytest.approx(np.array([[0.001] * 2, [1.8, 18], [np.pi / 20] * 2, [8, 8]]))


B, A = signal.cheby1(5, 1, 0.95)


@pytest.mark.parametrize(
    "plant",
    [
        (B, A),
        [list(3 * B), list(3 * A)],
        (B[None], A[None]),
        {"b": B, "a": A},
        signal.tf2sos(B, A),
        2 * signal.tf2sos(B, A),
    ],
)
def test_every_form_of_a_plant(plant):
    system = target(plant=plant).plant
    assert system.response(W) == pytest.approx(signal.freqz(B, A, W)[1], abs=1e-7)
    assert system.group_delay(W) == pytest.approx(signal.group_delay((B, A), W)[1], abs=1e-5)


def test_a_measured_plant_at_radio_frequencies():
    f = np.linspace(2.39e9, 2.41e9, 101)
    cable = Response(f, 0.5 * np.exp(-2j * np.pi * (f - 2.4e9) * 150e-9))
    goal = goal_of(Spec(Band(("2.395 GHz", "2.408 GHz")), fs="20 MHz", center="2.4 GHz", plant=cable))
    (band,) = goal.targets
    assert (band.low, band.high, goal.real_taps) == (pytest.approx(-np.pi / 2), pytest.approx(0.8 * np.pi), False)
    assert band.plant.response(band.dense_grid) == pytest.approx(0.5 * np.exp(-3j * band.dense_grid))
    assert band.plant.group_delay(band.dense_grid) == pytest.approx(3)


def test_a_band_can_leave_the_plant_out():
    assert target(plant=(B, A), use_plant=False).plant.response(W) == pytest.approx(1)
