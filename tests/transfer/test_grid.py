import numpy as np
import pytest
from oracles import fourier
from scipy import signal

from phasewright._dsp import Cascade, Grid, bins_between, fft_size


@pytest.mark.parametrize("real_taps", [True, False])
@pytest.mark.parametrize(("numtaps", "density"), [(1, 32), (37, 32), (200, 8)])
def test_forward_and_adjoint_equal_the_dense_matrix(real_taps, numtaps, density):
    rng = np.random.default_rng(0)
    size, low = fft_size(numtaps, density), 0 if real_taps else -np.pi
    awkward = [low, np.pi, 0.0, 1e-200, 1e-9, np.pi - 1e-9, 0.3, 0.3]
    w = np.concatenate([bins_between(low, np.pi, size)[::7], rng.uniform(low, np.pi, 200), awkward])
    taps = rng.standard_normal(numtaps) + (0 if real_taps else 1j * rng.standard_normal(numtaps))
    values = rng.standard_normal(len(w)) + 1j * rng.standard_normal(len(w))
    grid = Grid(w, size, 2 * numtaps, real_taps)

    np.testing.assert_allclose(grid.forward(taps), fourier(w, numtaps) @ taps, atol=2e-12)
    lags = np.arange(1 - numtaps, 2 * numtaps - 1)
    expected = np.exp(1j * np.outer(lags, w)) @ values
    np.testing.assert_allclose(grid.adjoint(values)[lags], expected.real if real_taps else expected, atol=1e-10)


def test_a_cascade_agrees_with_scipy():
    sos, w = signal.ellip(6, 0.5, 60, 0.2, output="sos"), np.linspace(0.01, 0.6, 50)
    b, a = signal.sos2tf(sos)
    for system in (Cascade.of_sections(sos), Cascade([b], [a])):
        np.testing.assert_allclose(system.response(w), signal.freqz(b, a, w)[1], rtol=1e-9)
        np.testing.assert_allclose(system.group_delay(w), signal.group_delay((b, a), w)[1], rtol=1e-6)


def test_long_taps_are_periodic_in_frequency():
    taps, w = np.random.default_rng(1).standard_normal(300), np.linspace(-9, 9, 101)
    np.testing.assert_allclose(Cascade([taps]).response(w), fourier(w, 300) @ taps, atol=1e-10)


def test_the_delay_is_right_beside_zeros_on_the_unit_circle():
    sos, w = signal.butter(5, 0.1, "high", output="sos"), np.array([0, 1e-9, 1e-5])
    of_the_poles = signal.group_delay(([1], signal.sos2tf(sos)[1]), w)[1]
    system = Cascade.of_sections(sos)
    np.testing.assert_allclose(system.group_delay(w), 2.5 + of_the_poles, rtol=1e-8)
    assert system.order == 5
