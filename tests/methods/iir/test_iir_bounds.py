"""No bound may exceed an error that some filter reaches, whatever filter it is worked out from."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, signal

from phasewright import Band, Spec, analyze, iir
from phasewright._filters.iir import bounds as proofs
from phasewright._filters.iir.candidate import Iir
from phasewright._filters.iir.multistart import MultiStart
from phasewright._filters.iir.starts import Aim, refitted, starts
from phasewright._filters.poles.descent import levenberg_marquardt
from phasewright._spec import goal_of

LOW_PASS = Spec([Band((0, 0.2)), Band((0.4, 1), gain=0)], delay=5)
HARD = Spec([Band((0, 0.2)), Band((0.4, 1), gain=0, tolerance=0.03, hard=True)], delay=5)


def elliptic(order, edge, **stop):
    """A filter, and the spec on which it has the least error there is: 1."""
    sos = signal.ellip(order, 0.5, 50, edge, output="sos")
    low, level = 10 ** (-0.5 / 20), 10 ** (-50 / 20)
    f = np.geomspace(edge, 1, 2000)
    first = f[np.argmax(np.abs(signal.sosfreqz(sos, f, fs=2)[1]) < level)]
    start = optimize.brentq(lambda x: abs(signal.sosfreqz(sos, [x], fs=2)[1][0]) - level, edge, first, xtol=1e-15)
    passing = Band((0, edge), gain=(1 + low) / 2, gain_tolerance=(1 - low) / 2)
    return sos, Spec([passing, Band((start, 1), gain=0, tolerance=level, **stop)])


@pytest.mark.filterwarnings("ignore:band . misses")
@pytest.mark.parametrize(("order", "edge"), [(3, 0.3), (6, 0.3), (7, 0.004)])
def test_the_elliptic_filter_is_found_and_proved(order, edge):
    sos, spec = elliptic(order, edge)
    design = iir(order, spec)
    assert design.status == "optimal"
    assert design.lower_bound <= analyze(sos, spec).error <= design.error < 1.001
    assert np.abs(signal.sos2zpk(design.sos)[0]).max() < 1 + 1e-6


def witnesses(spec, order):
    """Poor filters, and better and better ones."""
    goal = goal_of(spec)
    problem = MultiStart(goal, order, order, 0.999, "peak", spec.delay or 0.0).problem
    for point, _ in zip(starts(goal, problem, spec.delay or 0.0), range(4), strict=False):
        for steps in (0, 2, 8):
            point = levenberg_marquardt(replace(problem, penalty_weight=60.0), point, steps, 1e-5, 0.1).here.point
            yield problem, point, Iir(goal, point, point.delay).error


@pytest.mark.parametrize("stop", [{}, {"hard": True}])
def test_no_witness_proves_more_than_the_elliptic_filter_reaches(stop):
    bounds = [proofs.gain_bound(problem, point) for problem, point, _ in witnesses(elliptic(5, 0.3, **stop)[1], 5)]
    assert 0.99 < max(bounds) <= 1 + 1e-9


def test_one_alternation_too_few_proves_nothing():
    """The best filter with a zero less alternates once less, at a level that the elliptic filter beats."""
    goal = goal_of(elliptic(4, 0.3)[1])
    smaller, problem = (
        MultiStart(goal, 4, 3, 0.999, "peak", 0.0).run(),
        MultiStart(goal, 4, 4, 0.999, "peak", 0.0).problem,
    )
    point = smaller.best.point
    assert smaller.lower_bound > 1.1
    assert proofs.gain_bound(problem, refitted(problem, point, point.poles, 0.0)) <= 1


@pytest.mark.parametrize("spec", [LOW_PASS, HARD], ids=["soft", "hard"])
def test_no_witness_proves_more_than_is_reached(spec):
    reached = iir(4, spec).error
    bounds = [proofs.complex_bound(*witness, thorough=True) for witness in witnesses(spec, 4)]
    assert 0.99 * reached < max(bounds) <= reached


def test_an_independent_search_reaches_the_bound_and_cannot_beat_it():
    design, f = iir(4, LOW_PASS), np.r_[np.linspace(0, 0.2, 150), np.linspace(0.4, 1, 450)]

    def room(x):
        h = signal.freqz(x[:5], np.r_[1, x[5:9]], f, fs=2)[1]
        return x[-1] - np.abs(h - (f < 0.3) * np.exp(-5j * np.pi * f))

    b, a = signal.butter(4, 0.25)
    limits = {"type": "ineq", "fun": room}
    found = optimize.minimize(lambda x: x[-1], np.r_[b, a[1:], 1], constraints=limits, method="SLSQP", tol=1e-10).x
    assert design.status == "optimal"
    assert design.lower_bound <= analyze((found[:5], np.r_[1, found[5:9]]), LOW_PASS).error < 1.002 * design.lower_bound


def exact_fit(**tolerance):
    """The plant's inverse has no error at all, so any bound above 0 is false."""
    plant = np.array([[1, -1.5, 0.7, 1, -1.2, 0.5]])
    goal = goal_of(Spec(Band((0, 1), **tolerance), plant=plant, delay=0))
    problem = MultiStart(goal, 2, 2, 0.999, "peak", 0.0).problem
    return problem, Aim(problem, 0.0, np.zeros(len(problem.table.w))).with_numerator(np.roots(plant[0, :3]))


def test_without_its_allowance_the_complex_bound_would_prove_round_off(monkeypatch):
    assert proofs.complex_bound(*exact_fit(), 1.0, thorough=True) == 0
    monkeypatch.setattr(proofs, "_ROUNDINGS", 0)
    assert proofs.complex_bound(*exact_fit(), 1.0, thorough=True) > 0


def test_without_its_allowance_the_gain_bound_would_prove_round_off(monkeypatch):
    assert proofs.gain_bound(*exact_fit(gain_tolerance=1)) == 0
    monkeypatch.setattr(proofs, "_ROUNDINGS", 0)
    assert proofs.gain_bound(*exact_fit(gain_tolerance=1)) > 0


def test_a_radius_that_binds_holds_and_leaves_the_bound_loose():
    design = iir(4, LOW_PASS, max_radius=0.8)
    assert 0.7999 < np.abs(signal.sos2zpk(design.sos)[1]).max() <= 0.8
    assert design.status == "local"
    assert design.lower_bound == pytest.approx(iir(4, LOW_PASS).error, rel=0.03)
    assert "max_radius = 0.8 holds a pole back" in str(design)
    assert np.abs(signal.sos2zpk(design.quantize(10).sos)[1]).max() <= 0.8
