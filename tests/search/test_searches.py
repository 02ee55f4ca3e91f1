"""The searches alone, on functions whose answers are known."""

import functools
import math

import numpy as np
import pytest

from phasewright._optim.search import (
    DelaySurrogate,
    SizeSchedule,
    best_delay,
    best_offset,
    doubling,
    least_size,
    likely_offsets,
    lowest_delay,
)


@pytest.mark.parametrize("answer", [1, 2, 8, 9, 77, 1000])
def test_the_least_size_takes_few_designs(answer):
    normalized_error = functools.cache(lambda size: math.exp(5 * (1 - size / (answer - 0.5))))
    assert least_size(normalized_error, SizeSchedule(doubling(8, 4000), hopeful=answer))[0] == answer
    assert normalized_error.cache_info().currsize <= 2 * math.log2(answer) + 4


def test_it_looks_below_a_size_that_misses():
    def normalized_error(size):
        return 0.5 if size in (9, 11, 13) or size > 14 else 2.0

    assert least_size(normalized_error, SizeSchedule([8, 16], look_below=2))[0] == 9
    assert least_size(normalized_error, SizeSchedule([8, 16], look_below=1))[0] > 9


def test_a_quick_stand_in_does_not_change_the_answer():
    assert least_size(lambda size: 20 / size, SizeSchedule(doubling(8, 4000)), lambda size: 60 / size)[0] == 20


def test_a_hopeless_climb_ends_early_with_the_least_size_that_is_as_good():
    size, largest = least_size(lambda size: 3 + 100 * 0.5**size, SizeSchedule(doubling(4, 100_000)))
    assert size == 16
    assert largest <= 128


@pytest.mark.parametrize("kink", [13.23, 13.5, 12.97])
@pytest.mark.parametrize("slopes", [(1, 1), (8, 0.5), (0.5, 8)])
def test_the_best_delay_is_found_at_a_kink_in_a_far_valley(kink, slopes):
    def error(delay):
        return min(1 + max(slopes[0] * (kink - delay), slopes[1] * (delay - kink)), 2 + abs(delay - 30))

    assert error(best_delay(error, DelaySurrogate(30.0, np.arange(0, 40, 0.5).tolist(), error))) < 1.01


def test_the_plainest_delay_wins_a_tie():
    assert best_delay(lambda delay: 1 + 1e-5 * abs(delay - 7.3), DelaySurrogate(7.0)) == 7


@pytest.mark.parametrize("misfit", [None, lambda delay: -delay])
def test_the_lowest_delay_is_found_to_a_tenth(misfit):
    assert lowest_delay(lambda delay: delay > 6.33, 20.0, DelaySurrogate(20.0, range(0, 40, 2), misfit)) == 6.4


def test_the_best_offset_may_lie_across_the_circle_beside_a_cliff():
    def error(offset):
        turn = (offset - 3.0) % (2 * math.pi)
        return min(3 - 2 * turn / (2 * math.pi), 1.8 + abs(math.sin((offset - 0.2) / 2)))

    assert error(best_offset(error, [0.2, *likely_offsets(error, 0.2)])) < 1.03
