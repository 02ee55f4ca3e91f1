import itertools

import numpy as np
import pytest

from phasewright._output.fixed_point.lattice import Squares, beam, inverse_factor, reduced


def test_reduction_undoes_a_scrambling_of_the_axes():
    random = np.random.default_rng(0)
    lower, upper = (np.tril(random.integers(-1, 2, (10, 10)), -1) + np.eye(10) for _ in range(2))
    scrambled = lower @ upper.T
    vectors = scrambled @ reduced(scrambled, np.eye(10), sweeps=30)
    assert vectors.T @ vectors == pytest.approx(np.eye(10))


@pytest.mark.parametrize("largest", [1, 5])
def test_a_beam_finds_the_nearest_point_within_its_limits(largest):
    random = np.random.default_rng(1)
    rows, aim = random.normal(size=(6, 4)), np.array([1.8, -0.4, 0.5, -1.7])
    factor = inverse_factor(rows.T @ rows)
    found = beam(aim, factor / np.diag(factor), Squares(np.diag(factor)), 8, limited=4, largest=largest)
    every = np.array(list(itertools.product(range(-largest, largest + 1), repeat=4)))
    assert found[0].tolist() == every[np.linalg.norm((every - aim) @ rows.T, axis=1).argmin()].tolist()
