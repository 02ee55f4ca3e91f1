"""FIR least squares on an FFT grid, against a dense solve."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import signal

from phasewright._filters.fir.toeplitz import FftGrid, GridProblem

GRID, BAND = FftGrid(512, is_real=True), slice(0, 129)
WEIGHT = np.where(GRID.w <= np.pi / 2, 1, 1e-4)


def problem(ceiling=np.inf):
    return GridProblem(
        grid=GRID,
        numtaps=15,
        desired=lambda delay: (1 + GRID.w**2 / 4) * np.exp(-1j * delay * GRID.w),
        band=BAND,
        weight=WEIGHT,
        share=np.full(129, 1 / 129),
        floor=np.full(257, -np.inf),
        ceiling=np.where(GRID.w > 2.5, ceiling, np.inf),
        max_level=5.0,
    )


def test_one_solve_is_weighted_least_squares():
    root = np.sqrt(WEIGHT * np.r_[0.5, np.ones(255), 0.5])  # DC and fs/2 have no mirror image.
    rows, wanted = root[:, None] * np.exp(-1j * np.outer(GRID.w, np.arange(15))), root * problem().desired(5.0)
    expected = np.linalg.lstsq(np.vstack([rows.real, rows.imag]), np.r_[wanted.real, wanted.imag], rcond=None)[0]
    assert_allclose(problem().solved(5.0).taps, expected, atol=1e-6)


def test_a_ceiling_is_kept():
    bounded = problem(ceiling=0.0)
    first = bounded.solved(7.0)
    last = bounded.constrained(first)
    before, after = (abs(signal.freqz(fit.taps, worN=GRID.w[GRID.w > 2.5])[1]).max() for fit in (first, last))
    assert after <= 1 < before
    assert last.peak < 0.02
