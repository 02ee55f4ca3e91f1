"""The default method: what it reaches, what it proves, and what it keeps."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, signal

from phasewright import Band, InfeasibleError, Response, Spec, allpass, analyze
from phasewright._filters.allpass.bound import bound_for_polarity
from phasewright._filters.allpass.candidate import AllPass
from phasewright._spec import goal_of

ELLIPTIC = signal.ellip(4, 1, 40, 0.2, output="sos")
HILBERT = {"edges": (0.15, 0.85), "phase": "-90 deg"}
unconcerned = pytest.mark.filterwarnings("ignore::phasewright.DesignWarning")


def delay_of(sos, f):
    return sum(signal.group_delay((row[:3], row[3:]), f, fs=2)[1] for row in sos)


def poles_of(design):
    return np.concatenate([np.roots(row[3 : 6 if row[2] else 5]) for row in design.sos])


def can_reach(order, delay, level):
    """Whether any denominator, stable or not, keeps the Hilbert error within `level`: a linear program."""
    w = np.pi * np.linspace(0.15, 0.85, 2000)
    angles = np.outer(w, np.arange(order + 1)) + ((np.pi / 2 + (delay - order) * w) / 2)[:, None]
    rows = np.concatenate([np.sin(angles - level / 2), -np.sin(angles + level / 2)]) / level
    return optimize.linprog(np.zeros(order), rows[:, 1:], -rows[:, 0], bounds=(None, None)).success


@pytest.mark.parametrize(("order", "delay"), [(3, 2), (6, 5), (6, 6), (9, 8.5)])
def test_optimum_and_bound_agree_with_a_linear_program(order, delay):
    design = allpass(order, Spec(Band(**HILBERT), delay=delay))
    assert design.status == "optimal"
    assert design.lower_bound <= design.error <= 1.001 * design.lower_bound
    assert can_reach(order, delay, 1.001 * design.error)
    assert not can_reach(order, delay, 0.999 * design.lower_bound)


def test_bound_of_a_filter_that_is_not_the_best_stays_below_the_optimum():
    spec = Spec(Band(**HILBERT, weight="1 + f"), delay=5)
    other = allpass(6, spec, method="brophy-salazar")
    assert 0 < other.lower_bound <= allpass(6, spec).error
    witness = AllPass(goal_of(spec), poles_of(other).astype(complex), 5.0)
    assert 0 < bound_for_polarity(1, witness) <= allpass(6, spec).error < other.error


def test_nothing_is_claimed_for_a_free_delay():
    design = allpass(6, Band(**HILBERT))
    assert (design.status, design.lower_bound) == ("local", None)
    assert design.error < 0.00735  # The optimum at a delay of 5.


@pytest.mark.parametrize(
    ("upper", "reals", "edges"),
    [
        ([0.5 + 0.6j, -0.7 + 0.3j], [], (0, 1)),
        ([0.2 + 0.93j], [0.8, -0.4, 0.1], (0.1, 0.9)),
        ([0.995 * np.exp(0.01j), 0.99 * np.exp(0.025j)], [0.98], (0.001, 0.03)),
    ],
)
@pytest.mark.parametrize("method", ["minimax", "least-squares"])
def test_known_allpass_is_recovered_from_its_phase(upper, reals, edges, method):
    poles = np.concatenate([upper, np.conj(upper), reals])

    def phase(f):
        return -len(poles) * np.pi * f - 2 * np.angle(1 - np.outer(np.exp(-1j * np.pi * f), poles)).sum(axis=1)

    design = allpass(len(poles), Band(edges, phase=phase), method=method)
    assert design.error < 1e-9
    np.testing.assert_allclose(np.sort_complex(poles_of(design)), np.sort_complex(poles), atol=1e-8)


def test_delay_error_is_the_one_that_scipy_measures():
    design = allpass(8, Spec(Band((0, 0.2), delay_tolerance=1), plant=ELLIPTIC))
    total = delay_of([*design.sos, *ELLIPTIC], np.linspace(0, 0.2, 20001))
    assert np.abs(total - design.delay).max() == pytest.approx(design.error, rel=1e-4)
    assert design.error < 0.57
    assert design == allpass(8, design.spec)


@unconcerned
@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(
    order=st.integers(1, 6),
    edges=st.lists(st.integers(0, 20), min_size=2, max_size=4, unique=True).map(sorted),
    phase=st.floats(-3, 3),
    delay=st.one_of(st.just("auto"), st.floats(-3, 15)),
    kind=st.sampled_from(["tolerance", "phase_tolerance", "delay_tolerance"]),
    radius=st.one_of(st.none(), st.floats(0.05, 0.99)),
    method=st.sampled_from(["minimax", "least-squares"]),
)
def test_every_result_is_stable_and_within_the_radius(order, edges, phase, delay, kind, radius, method):
    pairs = zip(edges[::2], edges[1::2], strict=False)
    spec = Spec([Band((low / 20, high / 20), phase=phase, **{kind: 0.1}) for low, high in pairs], delay=delay)
    design = allpass(order, spec, method=method, max_radius=radius)
    assert len(poles_of(design)) == order
    assert np.abs(poles_of(design)).max() <= (radius or 0.999999)
    np.testing.assert_allclose(np.abs(signal.sosfreqz(design.sos, np.linspace(0.01, 3.1, 64))[1]), 1, atol=1e-7)


@unconcerned
@pytest.mark.parametrize(
    ("plant", "edges"),
    [
        (signal.butter(5, 0.5, "high", output="sos"), (0.5, 1)),
        (signal.cheby1(2, 0.5, (0.4, 0.55), "band", output="sos"), (0.4, 0.55)),
        # So steep that a pole hidden between two grid points would seem to help.
        (signal.ellip(9, 0.8, 35, 0.5, output="sos"), (0, 0.5)),
    ],
)
def test_two_more_orders_do_no_harm(plant, edges):
    errors = [allpass(order, Spec(Band(edges, delay_tolerance=1), plant=plant)).error for order in (4, 6)]
    assert errors[1] <= 1.02 * errors[0]


def test_weights_trade_one_band_for_another():
    design = allpass(6, Spec([Band((0, 0.1), weight=10), Band((0.1, 0.2))], plant=ELLIPTIC))
    low, high = (
        analyze(design, Spec(Band(edges), plant=ELLIPTIC, delay=design.delay)).error for edges in ((0, 0.1), (0.1, 0.2))
    )
    assert 10 * low == pytest.approx(high, rel=1e-3)


def test_complex_error_counts_the_plant_gain():
    plant = signal.cheby1(5, 0.1, 0.2, output="sos")
    spec = Spec(Band((0, 0.2), tolerance=1), plant=plant)
    by_phase = allpass(2, Spec(Band((0, 0.2)), plant=plant))
    assert 1 - 10 ** (-0.1 / 20) < allpass(2, spec).error < analyze(by_phase, spec).error


@pytest.mark.parametrize("method", ["minimax", "least-squares"])
def test_hard_limit_is_kept_and_used(method):
    bands = [Band((0, 0.1), delay_tolerance=0.05, hard=True), Band((0.1, 0.2), delay_tolerance=10)]
    design = allpass(6, Spec(bands, plant=ELLIPTIC), method=method, max_radius=0.95)
    worst = np.abs(delay_of([*design.sos, *ELLIPTIC], np.linspace(0, 0.1, 5001)) - design.delay).max()
    assert 0.0495 < worst <= 0.05


def test_hard_limit_is_refused_only_beyond_the_optimum():
    def limited(tolerance):
        return allpass(6, Spec(Band(**HILBERT, phase_tolerance=tolerance, hard=True), delay=5))

    assert limited(0.00736).met
    with pytest.raises(InfeasibleError, match=r"band 1 needs 1.007 times its phase_tolerance"):
        limited(0.0073)


def test_pin_is_exact():
    design = allpass(6, Spec([Band(**HILBERT), Band((0.3, 0.3), phase="-90 deg", tolerance=0, hard=True)], delay=5))
    assert design.response(0.3) == pytest.approx(-1j * np.exp(-1.5j * np.pi), abs=1e-13)
    assert design.error < 0.01
    with pytest.raises(InfeasibleError, match="band 2 cannot be pinned"):
        allpass(2, Spec([Band(**HILBERT), Band((0, 0), phase=1, tolerance=0, hard=True)], delay=1))


def test_noisy_measurement_is_equalised_to_its_noise():
    plant, f = signal.butter(6, 4000, fs=48000, output="sos"), np.linspace(10, 6000, 4000)
    noise = np.random.default_rng(1).uniform(-0.01, 0.01, len(f))  # Simulated, in radians.
    measured = Response(f, signal.sosfreqz(plant, f, fs=48000)[1] * np.exp(1j * (noise - 2 * np.pi * f * 0.002)))
    design = allpass(6, Spec(Band((50, 4000)), fs=48000, plant=measured))
    assert design.error < 0.012
    assert analyze(design, Spec(Band((50, 4000)), fs=48000, plant=plant, delay=design.delay - 96)).error < 0.003
