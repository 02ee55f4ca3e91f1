"""The FFT operators and the cone algebra against dense matrices."""

import numpy as np
import pytest
from oracles import fourier
from scipy import linalg

from phasewright._optim import (
    ConeConstraints,
    Layout,
    LinearConstraints,
    Problem,
    SpectralFactor,
    reflections,
    toeplitz,
)
from phasewright._optim.cones import Cones, Scaling
from phasewright._optim.dense import Cholesky, write_matrix
from phasewright._optim.operator import Operator
from phasewright._optim.toeplitz import StructuredMatrix, conjugate_gradients

NUMTAPS, DISCS, PLANES = 9, 40, 30
CONES = Cones(DISCS, PLANES)


def complexes(rng, count):
    return rng.standard_normal(count) + 1j * rng.standard_normal(count)


def interior(rng):
    tail = rng.standard_normal((2, DISCS))
    return CONES.join(np.hypot(*tail) + rng.uniform(0.01, 1, DISCS), tail, rng.uniform(0.01, 1, PLANES))


@pytest.fixture(params=[True, False], ids=["real", "complex"])
def case(request):
    """An operator, its matrix written out from the definition of the rows, and a scaling."""
    rng, real_taps = np.random.default_rng(0), request.param
    w = rng.uniform(0 if real_taps else -np.pi, np.pi, DISCS + PLANES)
    hard = rng.random(DISCS + PLANES) < 0.3
    discs = ConeConstraints.at(w[:DISCS], factor=complexes(rng, DISCS), hard=hard[:DISCS])
    factors = {"factor": complexes(rng, PLANES), "ramp_factor": complexes(rng, PLANES)}
    planes = LinearConstraints.at(w[DISCS:], hard=hard[DISCS:], **factors)
    tails = discs.factor[:, None] * fourier(discs.place, NUMTAPS)
    rays = (planes.factor[:, None] + planes.ramp_factor[:, None] * np.arange(NUMTAPS)) * fourier(planes.place, NUMTAPS)
    if not real_taps:
        tails, rays = (np.stack([rows, 1j * rows], axis=2).reshape(len(rows), -1) for rows in (tails, rays))
    of_taps = np.vstack([0 * tails.real, tails.real, tails.imag, -rays.real])
    of_level = np.concatenate([~discs.hard, np.zeros(2 * DISCS), ~planes.hard])
    operator = Operator(Problem(Layout(NUMTAPS, real_taps, 1024), [discs, planes]))
    return (
        operator,
        np.column_stack([of_taps, of_level]),
        Scaling.between(CONES, CONES.parts(interior(rng)), CONES.parts(interior(rng))),
    )


def normal_matrix(matrix, scaling):
    return matrix.T @ np.column_stack([scaling.twice(column.copy()) for column in matrix.T])


def test_forward_and_adjoint(case):
    operator, matrix, _ = case
    rng = np.random.default_rng(1)
    unknowns, dual = rng.standard_normal(matrix.shape[1]), rng.standard_normal(len(matrix))
    np.testing.assert_allclose(operator.forward(unknowns), matrix @ unknowns, atol=1e-11)
    np.testing.assert_allclose(operator.adjoint(dual), matrix.T @ dual, atol=1e-11)


def test_toeplitz_and_hankel_terms_give_the_normal_matrix(case):
    operator, matrix, scaling = case
    written = np.empty((operator.size - 1,) * 2)
    write_matrix(operator.terms(scaling), written)
    np.testing.assert_allclose(written, normal_matrix(matrix, scaling)[:-1, :-1], atol=1e-8)


def test_both_ways_of_solving_invert_it(case):
    operator, matrix, scaling = case
    normal, ridge = normal_matrix(matrix, scaling), np.linspace(1, 2, operator.size)
    ridge[-1] = 0
    parts, right_side = (operator.terms(scaling), normal[-1], ridge), np.cos(np.arange(operator.size))
    expected = np.linalg.solve(normal + np.diag(ridge), right_side)
    np.testing.assert_allclose(Cholesky(*parts, None, 0.0)(right_side), expected, atol=1e-10)
    structured = StructuredMatrix(*parts)
    np.testing.assert_allclose(conjugate_gradients(structured.times, structured, right_side, 1e-9), expected, atol=1e-9)


def test_the_scaling_takes_slack_to_dual():
    rng = np.random.default_rng(2)
    slack, dual = interior(rng), interior(rng)
    scaling = Scaling.between(CONES, CONES.parts(slack), CONES.parts(dual))
    np.testing.assert_allclose(scaling.twice(slack), dual, atol=1e-11)
    np.testing.assert_allclose(scaling.once(scaling.once(slack)), dual, atol=1e-11)


def test_the_rates_tell_where_a_line_leaves_the_cones():
    rng = np.random.default_rng(3)
    vector, direction = interior(rng), rng.standard_normal(3 * DISCS + PLANES)
    for rate in CONES.parts(vector).rates(CONES.parts(direction)):
        assert CONES.parts(vector - 0.999 / rate * direction).is_interior
        assert not CONES.parts(vector - 1.001 / rate * direction).is_interior


@pytest.mark.parametrize("numtaps", [6, 7])
@pytest.mark.parametrize("real_taps", [True, False])
def test_a_reflections_basis_projects_as_its_mean_does(numtaps, real_taps):
    taps = complexes(np.random.default_rng(4), numtaps)
    taps = taps.real.copy() if real_taps else taps
    unknowns = np.append(taps.view(float), 5.0)
    for reflection in reflections(numtaps):
        basis = reflection.basis(real_taps).toarray()
        np.testing.assert_allclose(basis @ basis.T, np.eye(len(basis)), atol=1e-15)
        np.testing.assert_allclose(basis.T @ basis @ unknowns, np.append(reflection.mean(taps).view(float), 5.0))


@pytest.mark.parametrize(
    "zeros",
    [
        [0.5, -0.3 + 0.4j, -0.3 - 0.4j],
        [0.99999j, -0.99999j, 0.2],
        [0.9999j, 0.3 - 0.8j],
        0.999 * np.exp(1j * np.array([1, -1, 2, -2])),
        [0.9999, -0.9999],
    ],
)
def test_the_spectral_factor_recovers_minimum_phase_taps(zeros):
    taps = np.poly(zeros)

    def power(w):
        return np.abs(fourier(w, len(taps)) @ taps) ** 2

    factor = SpectralFactor(power, np.empty(0), len(taps), np.isrealobj(taps), 16)
    np.testing.assert_allclose(factor.taps, taps, atol=1e-9)


@pytest.mark.parametrize("turn", [0, 0.7])
def test_toeplitz_inverses_are_exact_or_cluster_the_spectrum(turn, monkeypatch):
    column = 0.9 ** np.arange(60) * (np.exp(1j * turn * np.arange(60)) if turn else 1)
    matrix = linalg.toeplitz(column)

    def preconditioned():
        return np.column_stack([toeplitz.toeplitz_inverse(column, np.zeros(60))(each.copy()) for each in matrix.T])

    np.testing.assert_allclose(preconditioned(), np.eye(60), atol=1e-9)
    monkeypatch.setattr(toeplitz.Tuning, "max_levinson", 0)
    eigenvalues = np.linalg.eigvals(preconditioned()).real
    assert np.ptp(np.log(eigenvalues)) < 0.6 * np.log(np.linalg.cond(matrix))
