"""The quick ways to a solution against the plain ones: a factor with no matrix, fewer rows, and a resumed start."""

import numpy as np
import pytest
from oracles import dense, fourier, response

import phasewright as pw
from phasewright import Band, Spec
from phasewright._dsp import bins_between, edge_points, fft_size
from phasewright._optim import ConeConstraints, Layout, Problem, normal, solve
from phasewright._optim.cauchy import CauchyFactor
from phasewright._optim.maps import Spectrum
from phasewright._optim.operator import Operator


def low_pass(numtaps, density=32, delay=40.0, cap=1.5):
    size = fft_size(numtaps, density)
    passing, gap, stopping = (
        np.union1d(bins_between(*ends, size), edge_points(*ends, numtaps)[::3])
        for ends in ((0, 0.6), (0.6, 0.75), (0.75, np.pi))
    )
    blocks = [
        ConeConstraints.at(passing, label="pass", factor=1, target=np.exp(-1j * delay * passing)),
        ConeConstraints.at(gap, label="cap", factor=1 / cap, hard=True),
        ConeConstraints.at(stopping, label="stop", factor=10),
    ]
    return Problem(Layout(numtaps, True, size), blocks)


@pytest.fixture
def factors(monkeypatch):
    """The number of rows of each normal matrix that is set up."""
    rows, plain = [], normal._inverse
    monkeypatch.setattr(normal, "_inverse", lambda one, *rest: rows.append(one.cones.count) or plain(one, *rest))
    return rows


@pytest.mark.parametrize(("numtaps", "real_taps"), [(5, True), (130, True), (515, True), (257, False)])
def test_the_cauchy_factor_inverts_the_matrix_that_the_rows_give(numtaps, real_taps):
    rng = np.random.default_rng(numtaps)
    w = rng.uniform(0 if real_taps else -np.pi, np.pi, 6 * numtaps)
    plain = 10 ** rng.uniform(0, 3, len(w))
    twisted = plain * 0.99 * np.exp(2j * np.pi * rng.random(len(w)))
    rows = fourier(w, numtaps)
    rows = rows if real_taps else np.stack([rows, 1j * rows], axis=2).reshape(len(w), -1)
    taps_part = (rows.conj().T @ (plain[:, None] * rows + twisted[:, None] * rows.conj())).real
    column = taps_part @ (weights := rng.standard_normal(len(taps_part)))
    border = np.append(column, 2 * weights @ column)
    matrix = np.block([[taps_part, column[:, None]], [border]])
    (term,) = Spectrum(Layout(numtaps, real_taps, fft_size(numtaps, 16)), w, 1 + 0j * w, 0j * w).squared(plain, twisted)
    wanted = rng.standard_normal(len(border))
    np.testing.assert_allclose(CauchyFactor(term, border, 0.0, may_shift=False)(matrix @ wanted), wanted, atol=1e-7)


@pytest.mark.parametrize("is_high_pass", [False, True])
def test_the_cauchy_factor_needs_no_shift_whichever_end_is_light(is_high_pass):
    w = bins_between(0, np.pi, 8192)
    past_the_edge = (np.pi - w if is_high_pass else w) - 0.65
    weights = np.where(past_the_edge > 0, 1e-3, 1e-11)
    weights[np.abs(past_the_edge).argmin()] = 1e3
    (term,) = Spectrum(Layout(700, True, 8192), w, 1 + 0j * w, 0j * w).squared(weights, weights + 0j)
    assert CauchyFactor(term, np.eye(1, 701, 700)[0], 0.0, may_shift=True).shift == 0


@pytest.mark.parametrize("cap", [1.5, 1.0005], ids=["idle cap", "binding cap"])
def test_a_share_of_the_rows_gives_the_optimum_of_all(cap, factors, monkeypatch):
    problem = low_pass(140, delay=20.0, cap=cap)
    thin, whole = solve(problem, gap=3e-4, margin=2e-4), Operator(problem)
    assert max(factors) < whole.cones.count / 2
    monkeypatch.setattr("phasewright._optim.problem.Tuning.thinning_taps", 1000)
    plain = solve(problem, gap=1e-5)
    values = whole.values(thin.taps)
    assert values[whole.hard].max() < 1
    assert thin.level == pytest.approx(values[whole.soft].max(), rel=1e-9)
    assert thin.lower_bound <= plain.level
    assert thin.level <= plain.level * (1 + 5e-4 + 2e-4 * thin.hard_sensitivity)


def test_rows_that_the_rough_solution_overlooked_are_taken_in(monkeypatch):
    monkeypatch.setattr("phasewright._optim.problem.Tuning.peak_drift", 0)
    solution = solve(low_pass(140), gap=1e-4)
    assert solution.level <= solution.lower_bound * (1 + 2e-4)


def test_a_like_problem_is_resumed_in_fewer_steps_and_an_unlike_one_is_not(factors):
    rough = solve(low_pass(100, density=8), gap=1e-2)
    steps, levels = [], []
    for after in (None, rough, solve(low_pass(100, density=8, delay=30.0), gap=1e-2)):
        factors.clear()
        levels.append(solve(low_pass(100), gap=1e-4, after=after).level)
        steps.append(len(factors))
    assert levels == pytest.approx([levels[0]] * 3, rel=1e-4)
    assert steps[1] <= steps[0] / 2
    assert steps[2] == steps[0]


@pytest.mark.parametrize("phase", [{"phase_tolerance": 0.01}, {}], ids=["gain and phase", "gain alone"])
def test_true_tolerances_need_no_dense_matrix(phase, monkeypatch):
    bands = [Band((0, 0.3), gain_tolerance=0.01, **phase), Band((0.33, 1), gain=0, tolerance=0.01)]
    written_out = pw.fir(140, spec := Spec(bands, delay=50 if phase else None))
    monkeypatch.setattr("phasewright._optim.problem.MAX_DENSE", 0)
    monkeypatch.setattr("scipy.linalg.lstsq", None)
    monkeypatch.setattr(normal, "Cholesky", None)
    design = pw.fir(140, spec)
    assert design.status == "optimal"
    assert design.lower_bound <= written_out.error == pytest.approx(design.error, rel=1e-3)
    assert np.abs(response(design.b, dense(0.33, 1))).max() <= 0.01 * design.error * (1 + 1e-6)


def test_least_squares_stops_at_round_off(factors):
    bands = [Band((-0.99, -0.98), gain=0, tolerance=0.055, hard=True), Band((0.2, 0.58), tolerance=0.033, phase=0.15)]
    design = pw.fir(27, Spec(bands, delay=5.833, max_gain=3.281), method="least-squares")
    assert (design.status, design.error < 1e-7) == ("exact", True)
    assert len(factors) < 150
