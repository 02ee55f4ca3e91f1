"""The residuals against finite differences and SciPy, and the sections against their promises."""

import itertools

import numpy as np
import pytest
from scipy import signal

from phasewright import Band, Mask, Spec
from phasewright._filters.iir.candidate import Iir, arranged, paired
from phasewright._filters.iir.multistart import MultiStart
from phasewright._filters.iir.table import Measure
from phasewright._filters.poles import Point
from phasewright._filters.poles.roots import with_conjugates
from phasewright._spec import goal_of

POLES = with_conjugates(np.array([0.8995 * np.exp(1j), 0.2 + 0.5j]), np.array([-0.8995, 0.4]))  # Three at the limit.
BANDS = [
    Band((0, 0.2), weight="1 + f"),
    Band((0.3, 0.5), gain_tolerance="1 dB", phase_tolerance=0.2, delay_tolerance=3),
    Band((0.7, 1), gain=0),
]
PLANT = signal.butter(2, 0.7, output="sos")


def residuals(limits, zeros, delay):
    goal = goal_of(Spec(limits, plant=PLANT, delay=2))
    numerator = np.append(1, np.random.default_rng(zeros).normal(size=zeros) / 10)
    return goal, MultiStart(goal, 6, zeros, 0.9, "peak", delay).problem.at(Point(POLES, 2.0, numerator))


@pytest.mark.parametrize("zeros", [0, 3, 6, 9])
@pytest.mark.parametrize(("masks", "delay"), [([], None), ([Mask((-5, 30), input="step", value=1)], 2.0)])
def test_jacobian_matches_finite_differences(zeros, masks, delay):
    here, step = residuals(BANDS + masks, zeros, delay)[1], 1e-6
    differences = [here.moved(x).errors - here.moved(-x).errors for x in step * np.eye(zeros + 8)]
    np.testing.assert_allclose(here.jacobian, np.transpose(differences) / (2 * step), atol=1e-5, rtol=1e-5)


@pytest.mark.parametrize("zeros", [0, 3, 6, 9])
def test_the_sections_are_the_filter_that_the_descent_sees(zeros):
    goal, here = residuals([*BANDS, Mask((0, 30), input="step")], zeros, 2.0)
    table, coefficients = here.problem.table, Iir(goal, here.point, 2.0).coefficients
    in_time = table.measure[here.rows] == Measure.SAMPLE
    step = signal.sosfilt(np.vstack([coefficients.sos, PLANT]), np.ones(40))
    assert here.own[in_time] == pytest.approx(step[2:33], abs=1e-12)
    assert here.own[~in_time] == pytest.approx(signal.sosfreqz(coefficients.sos, table.w[here.rows[~in_time]])[1])
    assert coefficients.system.degrees == (zeros, 6)


@pytest.mark.parametrize("zero", [-2.0, 2.0])
def test_gain_alone_mirrors_a_zero_and_keeps_the_gain(zero):
    goal, poles = goal_of(Spec(Band((0, 1), gain_tolerance=1))), np.zeros(1, complex)
    sos = Iir(goal, Point(poles, 0.0, np.array([1, -zero])), 0.0).coefficients.sos
    assert sos.tolist() == [pytest.approx([2, -2 / zero, 0, 1, 0, 0])]


def test_a_free_polarity_does_not_invert():
    goal = goal_of(Spec(Band((0, 0.2), gain_tolerance=1, delay_tolerance=1)))
    sos = Iir(goal, Point(np.zeros(1, complex), 0.5, np.array([-0.6, -0.4])), 0.5).coefficients.sos
    assert sos[0, :2] == pytest.approx([0.6, 0.4])


def test_a_zero_at_infinity_is_a_delay():
    sos = paired(np.array([0.5 + 0j]), np.array([[0, 1], [0, 1], [1, 0]], complex))
    assert signal.sosfilt(sos, np.eye(5)[0]) == pytest.approx([0, 0, 1, 0.5, 0.25])


def test_sections_never_overflow_and_are_nearly_the_quietest_order():
    zeros, poles, _ = signal.ellip(8, 0.5, 70, 0.1, output="zpk")
    sos = arranged(paired(poles, np.column_stack([np.ones(8), -zeros])))
    gains = np.abs([signal.sosfreqz(row, 1 << 14)[1] for row in sos[:, None]])
    peaks = np.cumprod(gains, axis=0).max(axis=1)
    assert peaks == pytest.approx(peaks[-1], rel=1e-3)

    def noise(order):
        heads = np.cumprod(gains[list(order)], axis=0)
        return sum(
            np.mean((head.max() * np.prod(gains[list(order[k + 1 :])], axis=0)) ** 2) for k, head in enumerate(heads)
        )

    noises = [noise(order) for order in itertools.permutations(range(4))]
    assert noises[0] < 1.1 * min(noises) < max(noises) / 4
    # As SciPy does, the sharpest poles take the zeros that are nearest to them.
    theirs = signal.zpk2sos(zeros, poles, 1)
    assert (sos[:, 1] / sos[:, 0])[np.argsort(sos[:, 5])] == pytest.approx(theirs[np.argsort(theirs[:, 5]), 1])
