"""Flight time, interpolation and minimum phase, against analogue systems whose answers are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from phasewright._dsp import Interpolant, Response, flight_time, minimum_phase

LOG = np.geomspace(20, 20000, 480)


def delay(f, seconds):
    return np.exp(-2j * np.pi * f * seconds)


def loudspeaker(f):
    """A high-pass, a dip and a low-pass: minimum phase."""
    bass, dip = 1j * f / 60, 1j * f / 1000
    return bass**2 / (bass**2 + 1.2 * bass + 1) * (dip**2 + 0.3 * dip + 1) / (dip**2 + dip + 1) / (1 + 1j * f / 5000)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.floats(-0.005, 0.1), st.sampled_from([(20, 20000), (300, 3000), (15000, 20000)]), st.integers(0, 99))
def test_flight_time_where_a_log_grid_hides_whole_turns(seconds, band, seed):
    noise = 1 + 0.01 * np.random.default_rng(seed).normal(size=(LOG.size, 2)) @ [1, 1j]
    response = Response(LOG, loudspeaker(LOG) * delay(LOG, seconds) * noise)
    assert flight_time(response, *band) == pytest.approx(seconds, abs=2e-4 if band[1] < 5000 else 2e-5)


def test_flight_time_ignores_notches_and_the_noise_floor():
    f = np.linspace(1e9, 2e9, 2001)
    noise = 1e-4 * np.random.default_rng(0).normal(size=(f.size, 2)) @ [1, 1j]
    h = np.where(abs(f - 1.5e9) < 1e8, np.cos(f / 3e7), 0) * delay(f, 40e-9) + noise
    assert flight_time(Response(f, h)) == pytest.approx(40e-9, rel=1e-3)


def test_a_few_coarse_points_are_taken_as_they_are():
    response = Response([20, 1000, 20000], np.exp(1j * np.radians([30, 0, -40])))
    assert flight_time(response, 20, 20000) == pytest.approx(40 / 360 / 19000)
    assert flight_time(Response([1, 2], [1, 2]), 1, 2) == 0


def test_the_interpolant_follows_a_delayed_system():
    def system(f):
        return loudspeaker(f) * delay(f, 0.012)

    curve, between = Interpolant(Response(LOG, system(LOG)), 100, 10000), np.geomspace(21, 19900, 3001)
    assert_allclose(curve.at(LOG), system(LOG), rtol=1e-10)
    assert_allclose(curve.at(between), system(between), rtol=1e-3)
    true_delay = -np.angle(system(between + 1e-3) / system(between - 1e-3)) / (4e-3 * np.pi)
    assert_allclose(curve.group_delay(between), true_delay, atol=3e-5)
    assert_allclose(curve.at([0, 1e6]), system(LOG[[0, -1]]))


def test_the_interpolant_is_smooth_and_does_not_overshoot():
    f = np.arange(-4.0, 4)
    curve = Interpolant(Response(f, np.where(f < 0, 1, 10j)))
    gain = abs(curve.at(np.linspace(-4, 3, 701)))
    assert (gain.min(), gain.max()) == pytest.approx((1, 10))
    assert_allclose(curve.group_delay(f[1:-1] - 1e-9), curve.group_delay(f[1:-1] + 1e-9), atol=1e-7)


@pytest.mark.parametrize("h", [[0, 1j, 0, 0, -1], [0, 0, 1j, 0, 0], [0, 1, 2, 0, 0]])
def test_zeros(h):
    curve = Interpolant(Response(range(5), h))
    assert_allclose(abs(curve.at(range(5))), np.abs(h), atol=1e-11)
    assert np.isfinite(curve.group_delay(np.linspace(0, 4, 50))).all()


@pytest.mark.parametrize(
    ("f", "degrees"), [(np.geomspace(1, 1e6, 2000), 0.05), (np.linspace(0, 1e5, 10001), 0.2), (LOG, 1.1)]
)
def test_minimum_phase(f, degrees):
    gain = Response(f, abs(loudspeaker(f)))
    found, band = minimum_phase(gain), (f > 50) & (f < 10000)
    assert found.has_phase
    assert_allclose(found.h[band], loudspeaker(f[band]), rtol=np.radians(degrees))
    assert_allclose(Interpolant(gain).at(f[band]), found.h[band])


def test_minimum_phase_drops_the_excess():
    f = np.linspace(0, 2e4, 2001)
    shelf = (1 + 1j * f / 500) / (1 + 1j * f / 100)
    assert_allclose(minimum_phase(Response(f, -shelf * delay(f, 0.003))).h, shelf, rtol=3e-3)


def test_minimum_phase_at_complex_baseband():
    f = np.linspace(-1, 1, 1001)
    dip = (1j * (f - 0.2) + 0.02) / (1j * (f - 0.2) + 0.05)
    assert_allclose(minimum_phase(Response(f, abs(dip))).h[200:800], dip[200:800], rtol=0.01)
