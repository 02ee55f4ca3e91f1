"""The searches over the delay and the order."""

import pytest
from scipy import signal

from phasewright import Band, DesignWarning, Spec, SpecError, allpass

PLANT = signal.ellip(4, 1, 40, 0.2, output="sos")
unconcerned = pytest.mark.filterwarnings("ignore::phasewright.DesignWarning")


def hilbert(delay, tolerance=None):
    return Spec(Band((0.15, 0.85), phase="-90 deg", phase_tolerance=tolerance), delay=delay)


@unconcerned
def test_integer_delay_is_the_best_whole_one():
    design = allpass(4, hilbert("integer"))
    errors = {delay: allpass(4, hilbert(delay, 1)).error for delay in range(1, 7)}
    assert design.delay == min(errors, key=errors.get)
    assert design.error == pytest.approx(min(errors.values()), rel=1e-3)


@unconcerned
def test_lowest_delay_meets_and_a_tenth_less_does_not():
    band = Band((0, 0.2), delay_tolerance=1.5)
    design = allpass(6, Spec(band, plant=PLANT, delay="lowest"))
    assert design.met
    assert not allpass(6, Spec(band, plant=PLANT, delay=design.delay - 0.1)).met


@unconcerned
@pytest.mark.parametrize(
    ("spec", "method"),
    [
        (hilbert("auto", 0.02), "minimax"),
        (hilbert(7, 0.01), "minimax"),
        (hilbert(5, 0.02), "least-squares"),
    ],
)
def test_auto_order_is_the_least(spec, method):
    design = allpass("auto", spec, method=method)
    order = len(design.a) - 1
    assert design.met
    assert not any(allpass(lower, spec, method=method).met for lower in (order - 1, order - 2))


def test_auto_order_passes_over_orders_that_the_linear_programs_cannot_fit():
    assert len(allpass("auto", hilbert(9, 0.01), method="brophy-salazar").a) == 11


def test_auto_order_that_cannot_meet_says_so():
    with pytest.warns(DesignWarning, match="(?s)misses.*No size that was tried.*change the delay"):
        assert len(allpass("auto", hilbert(1, 1e-3)).a) == 3


@pytest.mark.parametrize(("order", "delay"), [("auto", 5), (6, "lowest")])
def test_search_needs_a_tolerance(order, delay):
    with pytest.raises(SpecError, match="needs a tolerance"):
        allpass(order, hilbert(delay))


def test_auto_order_with_a_free_delay_is_the_design_of_that_order():
    """The search only glances at most orders, and must finish the one that it returns."""
    spec = Spec(Band((0, 0.2), delay_tolerance=1), plant=PLANT, delay="auto")
    design = allpass("auto", spec)
    assert (design.met, design.status) == (True, "local")
    assert design.error == pytest.approx(allpass(len(design.a) - 1, spec).error, rel=1e-4)


@pytest.mark.parametrize(
    ("order", "band", "plant", "delay"),
    [
        (
            22,
            Band((0.445, 0.595), delay_tolerance=1),
            signal.ellip(3, 0.5, 50, (0.445, 0.595), "bandpass", output="sos"),
            92,
        ),
        (15, Band((0.1486, 0.3314)), signal.cheby1(3, 0.5, (0.14, 0.34), "bandpass", output="sos"), 53.6),
    ],
)
def test_a_free_delay_is_no_worse_where_a_pole_would_be_left_idle(order, band, plant, delay):
    free, fixed = (allpass(order, Spec(band, plant=plant, delay=one)) for one in ("auto", delay))
    assert free.error <= fixed.error
