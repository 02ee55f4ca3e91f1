"""The coordinates of the descent, against SciPy and finite differences."""

import numpy as np
import pytest
from scipy import signal

from phasewright import Band, Spec
from phasewright._filters.allpass.candidate import coefficients_of, group_delay, lag
from phasewright._filters.allpass.residuals import AllPassProblem, AllPassTable, band_lags
from phasewright._filters.poles import Point
from phasewright._filters.poles.roots import Moves, with_conjugates
from phasewright._spec import goal_of

W = np.linspace(0, np.pi, 401)
RADIUS = 0.9
POLES = {
    "pairs": with_conjugates(np.array([0.3 + 0.6j, -0.5 + 0.2j]), np.empty(0)),
    "pairs and reals": with_conjugates(np.array([0.3 + 0.6j]), np.array([0.7, -0.2, 0.1])),
    "repeated": with_conjugates(np.array([0.3 + 0.6j, 0.3 + 0.6j]), np.zeros(3)),
    "at the limit": with_conjugates(np.array([0.8995 * np.exp(1j), 0.2 + 0.5j]), np.array([-0.8995, 0.4])),
}


@pytest.mark.parametrize("poles", POLES.values(), ids=POLES)
def test_lag_and_delay_are_those_of_the_sections(poles):
    sos = coefficients_of(poles).sos
    np.testing.assert_allclose(lag(poles, W), -np.unwrap(np.angle(signal.sosfreqz(sos, W)[1])), atol=1e-12)
    delays = [signal.group_delay((row[:3], row[3:]), W)[1] for row in sos]
    np.testing.assert_allclose(group_delay(poles, W), np.sum(delays, axis=0), atol=1e-10)


@pytest.mark.parametrize("poles", POLES.values(), ids=POLES)
@pytest.mark.parametrize("curve", [lag, group_delay])
def test_gradients_match_finite_differences(poles, curve):
    moves, step = Moves(poles, RADIUS), 1e-6
    differences = [curve(moves.moved(x), W) - curve(moves.moved(-x), W) for x in step * np.eye(len(poles))]
    gradients = moves.gradients(W, of_delay=curve is group_delay)
    np.testing.assert_allclose(gradients, np.transpose(differences) / (2 * step), atol=1e-6, rtol=1e-6)
    assert np.linalg.matrix_rank(gradients) == len(poles)


def test_jacobian_of_every_kind_of_error_matches_finite_differences():
    bands = [Band((0, 0.3), tolerance=0.1, weight="1 + f"), Band((0.4, 0.6), phase_tolerance=0.2, delay_tolerance=3)]
    goal = goal_of(Spec(bands, plant=signal.butter(2, 0.7, output="sos")))
    problem = AllPassProblem(AllPassTable(band_lags(goal.targets, 5), 5), 0.99, delay_is_free=True, norm="peak")
    here, step = problem.at(Point(POLES["pairs and reals"], 6.0)), 1e-6
    differences = [here.moved(x).errors - here.moved(-x).errors for x in step * np.eye(6)]
    np.testing.assert_allclose(here.jacobian, np.transpose(differences) / (2 * step), atol=1e-6, rtol=1e-6)
