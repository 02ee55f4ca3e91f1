"""The Toeplitz solver, against a dense solve."""

import numpy as np
import pytest
from scipy import fft, linalg

from phasewright._optim import Toeplitz


@pytest.mark.parametrize("size", [1, 20, 520])
@pytest.mark.parametrize("is_real", [True, False])
@pytest.mark.parametrize(("outside", "slope"), [(1e-5, 0), (1e-2, 7)])
def test_solve_is_as_accurate_as_asked(size, is_real, outside, slope):
    w = 2 * np.pi * fft.fftfreq(4096)
    inside = np.abs(w - (0 if is_real else 0.4))
    weight = np.where((inside < 0.3) | (inside > 2), outside, 1) * np.exp(-slope * np.abs(w))
    wanted = (1 + np.abs(w)) * np.exp(-1j * (size // 3 * w + np.sin(w)))
    column, right_side = (fft.ifft(one)[:size] for one in (weight, weight * wanted))
    column, right_side = (column.real, right_side.real) if is_real else (column, right_side)
    ridge = 30 * np.linspace(0, 1, size) ** 16
    matrix = linalg.toeplitz(column) + np.diag(ridge)
    exact = np.linalg.solve(matrix, right_side)
    off = Toeplitz(column, ridge).solve(right_side, np.zeros_like(right_side), 1e-5) - exact
    assert np.vdot(off, matrix @ off).real <= 1e-4**2 * np.vdot(exact, right_side).real
