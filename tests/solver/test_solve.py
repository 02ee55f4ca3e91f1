"""The solver against general ones, on its own terms."""

import numpy as np
import pytest
from oracles import cvxpy_minimax, fourier
from scipy.optimize import linprog

import phasewright as pw
from phasewright._dsp import bins_between
from phasewright._optim import (
    ConeConstraints,
    EqualityConstraints,
    Infeasible,
    Layout,
    LeastSquares,
    LinearConstraints,
    Problem,
    Squares,
    normal,
    solve,
)
from phasewright._optim.bound import Prover
from phasewright._optim.cones import Scaling
from phasewright._optim.operator import Operator

SIZE = 512
LIMITS = {"dense": [], "cauchy": ["MAX_DENSE"], "matrix-free": ["MAX_DENSE", "MAX_STRUCTURED"]}  # Those set to 0.


def low_pass(numtaps, real_taps=True, delay=4.0, stop_limit=0.02):
    """Every bin has a disc: soft in the pass band, hard elsewhere."""
    w = bins_between(0 if real_taps else -np.pi, np.pi, SIZE)
    passing, stopping = (w >= -0.3) & (w <= 0.8), (w < -1.0) | (w > 1.5)
    factor = np.where(passing, 1, np.where(stopping, 1 / stop_limit, 1 / 1.5))
    discs = ConeConstraints.at(w, factor=factor, target=passing * np.exp(-1j * delay * w), hard=~passing)
    return Problem(Layout(numtaps, real_taps, SIZE), [discs])


def general_optimum(problem):
    (discs,) = problem.blocks
    soft, hard = ((d.place, d.factor, d.target) for d in map(discs.where, (~discs.hard, discs.hard)))
    return cvxpy_minimax(problem.layout.numtaps, [soft], [hard], not problem.layout.real_taps)[1]


@pytest.mark.parametrize("real_taps", [True, False])
@pytest.mark.parametrize("limits", LIMITS.values(), ids=LIMITS)
def test_discs_agree_with_clarabel(real_taps, limits, monkeypatch):
    for limit in limits:
        monkeypatch.setattr(f"phasewright._optim.problem.{limit}", 0)
    problem = low_pass(14, real_taps)
    solution, optimum = solve(problem, gap=1e-4), general_optimum(problem)
    assert solution.lower_bound <= optimum * (1 + 1e-6)
    assert optimum * (1 - 1e-6) <= solution.level <= solution.lower_bound * (1 + 1e-4)
    assert Operator(problem).values(solution.taps)[problem.blocks[0].hard].max() < 1


def test_half_planes_agree_with_highs():
    rng, numtaps, count = np.random.default_rng(0), 8, 300
    w, hard = rng.uniform(0, np.pi, count), np.arange(count) < 40
    factor, ramp_factor = np.exp(2j * np.pi * rng.random((2, count))) * [[1], [0.1]]
    offset = rng.uniform(-0.5, 0.5, count)
    planes = LinearConstraints.at(w, factor=factor * (1 + 30 * hard), ramp_factor=ramp_factor, offset=offset, hard=hard)
    rows = ((planes.factor[:, None] + ramp_factor[:, None] * np.arange(numtaps)) * fourier(w, numtaps)).real
    expected = linprog(
        np.eye(numtaps + 1)[-1], np.column_stack([rows, -1.0 * ~hard]), offset + hard, bounds=(None, None)
    )
    solution = solve(Problem(Layout(numtaps, True, SIZE), [planes]), gap=1e-7)
    assert solution.level == pytest.approx(expected.fun, rel=1e-6)
    assert solution.lower_bound is None  # Half-planes alone put no limit on the taps' size.


def test_squares_with_a_pin_solve_the_constrained_normal_equations():
    w, penalty = np.linspace(0, 2, 60), np.linspace(0, 1, 10)
    target = np.exp(-3j * w)
    squares = Squares([ConeConstraints.at(w, factor=1, target=target)], penalty=penalty)
    taps = solve(
        Problem(Layout(10, True, SIZE), [EqualityConstraints.at([0.0], factor=1, target=2)], squares), gap=0
    ).taps
    matrix = fourier(w, 10)
    system = np.block([[(matrix.conj().T @ matrix).real + np.diag(penalty**2), np.ones((10, 1))], [np.ones(10), 0]])
    np.testing.assert_allclose(taps, np.linalg.solve(system, np.append((matrix.conj().T @ target).real, 2))[:10])


def test_impossible_hard_rows_come_with_a_proof():
    (discs,) = low_pass(6).blocks
    passing = discs.target != 0
    tight = ConeConstraints.at(
        discs.place, factor=discs.factor * (1 + 99 * passing), target=100 * discs.target, hard=True
    )
    with pytest.raises(Infeasible) as failure:
        solve(Problem(Layout(6, True, SIZE), [tight]), gap=1e-4)
    _, needed = cvxpy_minimax(6, [(tight.place, tight.factor, tight.target)])
    assert 1 < failure.value.attempt.lower_bound <= needed <= failure.value.attempt.level * (1 + 1e-6)


@pytest.mark.parametrize("limits", LIMITS.values(), ids=LIMITS)
@pytest.mark.parametrize("seed", range(4))
def test_the_bound_holds_for_multipliers_that_are_far_from_right(seed, limits, monkeypatch):
    """It must never rest on the solver having converged, or on the multipliers having been mended."""
    rng, problem = np.random.default_rng(seed), low_pass(14)
    operator, best = Operator(problem), solve(low_pass(14), gap=1e-6)
    for limit in limits:
        monkeypatch.setattr(f"phasewright._optim.problem.{limit}", 0)
    monkeypatch.setattr("phasewright._optim.problem.Tuning.proof_projections", seed + 1)
    taps = 0.9 * best.taps  # Within the hard rows, and far from the optimum.
    level = operator.values(taps)[operator.soft].max()
    slack = operator.forward(operator.unknowns(taps, 1.01 * level)) + operator.constant(1.0)
    # These press on the worst rows, so their dual value is near this filter's level, far above the optimum.
    dual = operator.cones.inverse(slack) * np.tile(np.where(operator.soft, rng.uniform(0.5, 1.5), 1e-6), 3)
    wrong = normal.NormalEquations(
        operator, Scaling.diagonal(operator.cones, rng.uniform(0.1, 10, operator.cones.count))
    )
    assert level > 1.5 * best.level
    assert Prover(operator).lower_bound(taps, dual, wrong, enough=np.inf) <= best.level


def test_the_bound_allows_for_rounding():
    """Taps that fit exactly exist, so any level that rounding leaves proves nothing."""
    w = bins_between(0, np.pi, SIZE)
    problem = Problem(Layout(40, True, SIZE), [ConeConstraints.at(w, factor=1, target=np.exp(-37j * w))])
    operator, taps = Operator(problem), np.eye(40)[37]
    level = operator.values(taps).max()
    dual = operator.cones.inverse(operator.forward(operator.unknowns(taps, 2 * level)) + operator.constant(1.0))
    newton = normal.NormalEquations(operator, Scaling.diagonal(operator.cones, np.ones(len(w))))
    assert Prover(operator).lower_bound(taps, dual, newton, enough=np.inf) <= 0 < level


@pytest.mark.parametrize("numtaps", [20, 513])
@pytest.mark.parametrize("real_taps", [True, False])
def test_least_squares_agrees_with_a_dense_solve(numtaps, real_taps, monkeypatch):
    monkeypatch.setattr("phasewright._optim.problem.MAX_DENSE", 512)
    w = bins_between(0 if real_taps else -np.pi, np.pi, 2048)
    stretch, penalty = np.where((w < 0.3) | (w > 2), 0.03, 1 + 3 * w**2), 30 * np.linspace(0, 1, numtaps) ** 4
    wanted = (1 + np.abs(w)) * np.exp(-1j * (7 * w + np.sin(w)))
    problem = Problem(Layout(numtaps, real_taps, 4096), [ConeConstraints.at(w, factor=1)])
    taps = LeastSquares(problem).weigh(stretch, penalty).fit(wanted, accuracy=1e-7).taps
    rows = stretch[:, None] * fourier(w, numtaps)
    matrix, right_side = rows.conj().T @ rows + np.diag(penalty**2), rows.conj().T @ (stretch * wanted)
    exact = np.linalg.solve(matrix.real, right_side.real) if real_taps else np.linalg.solve(matrix, right_side)
    np.testing.assert_allclose(taps, exact, atol=1e-4)


def test_least_squares_that_did_not_converge_is_not_called_exact(monkeypatch):
    spec = pw.Spec([pw.Band((0, 0.2)), pw.Band((0.3, 1), gain=0, weight=100)], delay=20, max_gain=np.inf)
    monkeypatch.setattr("phasewright._optim.problem.MAX_DENSE", 0)
    monkeypatch.setattr("phasewright._optim.problem.MAX_STRUCTURED", 0)
    assert pw.fir(80, spec, method="least-squares").status == "exact"
    monkeypatch.setattr("phasewright._optim.toeplitz.Tuning.max_levinson", 0)
    monkeypatch.setattr("phasewright._optim.toeplitz.Tuning.max_steps", 2)
    with pytest.warns(pw.DesignWarning, match="not reached"):
        assert pw.fir(80, spec, method="least-squares").status == "stopped"


def test_a_symmetry_halves_the_unknowns_and_a_near_one_does_not():
    assert solve(low_pass(15, delay=7), gap=1e-4).unknowns == 8
    assert solve(low_pass(15, delay=7 + 1e-6), gap=1e-4).unknowns == 15
