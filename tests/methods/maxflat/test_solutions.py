"""Tables 1 to 3 of Selesnick and Burrus. Rows are M, columns are L."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import phasewright as pw
from phasewright._filters.maxflat import solutions as monodromy
from phasewright._filters.maxflat.polynomial import Flatness, never_negative

TABLE_1 = [
    [1],
    [2, 3],
    [4, 4, 5],
    [8, 6, 6, 7],
    [16, 8, 8, 8, 9],
    [32, 16, 10, 10, 10, 11],
    [64, 26, 12, 12, 12, 12, 13],
    [128, 48, 24, 14, 14, 14, 14, 15],
]
TABLE_2 = [
    [1],
    [1, 1],
    [1, 1, 1],
    [2, 1, 1, 1],
    [2, 1, 1, 1, 1],
    [4, 2, 1, 1, 1, 1],
    [4, 2, 1, 1, 1, 1, 1],
    [8, 4, 2, 1, 1, 1, 1, 1],
]
PAIRS = [(low, high) for high in range(8) for low in range(high + 1)]


def solutions(zeros, low, high):
    return pw.maxflat_solutions(nyquist_zeros=zeros, delay_flatness=low, gain_flatness=high)


@pytest.mark.parametrize(("low", "high"), PAIRS)
def test_tables_1_to_3(low, high, flatness_error, greatest_rise):
    found = solutions(3, low, high)
    assert len(found) == TABLE_1[high][low]
    # The search stops at a known count, so what matters is that these are distinct, and are solutions.
    assert pdist([np.r_[one.b.real, one.b.imag] for one in found]).min(initial=1) > 1e-3
    for one in found:
        assert flatness_error(one.b, 3, low, high) < 1e-14
        assert one.is_real == np.isrealobj(one.b) == (np.abs(one.b.imag).max() < 1e-9)
        assert one.is_monotone == (one.is_real and greatest_rise(one.b) < 1e-13)

    monotone = (sum(one.is_monotone for one in found) + 1) // 2  # Not counting time reversals.
    # The one disagreement: the paper counts 4 at L = 1, M = 7. There are 4 real solutions, but one has a bump.
    assert monotone == (3 if (low, high) == (1, 7) else TABLE_2[high][low])

    # Table 3, as section 4 defines it.
    assert Flatness(3, low, high).in_region_one == ((high - 1) // 2 <= low)


@pytest.mark.parametrize("zeros", [1, 12, 30])
def test_the_disagreement_with_table_2_holds_at_other_k(zeros):
    found = solutions(zeros, 1, 7)
    assert [len(found), sum(one.is_real for one in found), sum(one.is_monotone for one in found)] == [48, 8, 6]


@pytest.mark.parametrize(("flatness", "count"), [((7, 1, 6), 26), ((2, 3, 9), 32), ((1, 7, 16), 32), ((40, 9, 12), 24)])
def test_solutions_that_are_far_out_or_past_the_tables(flatness, count, flatness_error):
    found = solutions(*flatness)
    assert len(found) == count
    assert max(flatness_error(one.b, *flatness) for one in found[::5]) < 1e-13
    least = pw.maxflat(**Flatness(*flatness)._asdict())
    assert found[0].b == pytest.approx(least.b, abs=1e-15)


def test_a_search_that_falls_short_says_so(monkeypatch):
    monkeypatch.setattr(monodromy.Tuning, "max_rounds", 1)
    monkeypatch.setattr(monodromy.Tuning, "fresh_paths", 4)
    with pytest.warns(pw.DesignWarning, match="has 128"):
        solutions(3, 0, 7)


@pytest.mark.parametrize(("shift", "expected"), [(1, True), (0, True), (-1, False)])
def test_the_sign_test_sees_a_dip_that_no_grid_would(shift, expected):
    """(v − 1/3)² ± 1e-40."""
    assert never_negative([Fraction(1, 9) + Fraction(shift, 10**40), Fraction(-2, 3), Fraction(1)]) is expected
