"""Each search against trying every length or delay."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import phasewright as pw
from phasewright import Band, Spec

pytestmark = pytest.mark.filterwarnings("ignore::phasewright.DesignWarning")

BANDS = [Band((0, 0.2), tolerance=0.02), Band((0.36, 1), gain=0, tolerance=0.005)]
HARD = [Band(band.edges, gain=band.gain, tolerance=band.tolerance, hard=True) for band in BANDS]
GAIN_ONLY = [Band((0, 0.2), gain_tolerance=0.02), BANDS[1]]
HIGH_PASS = [Band((0, 0.5), gain=0, tolerance=0.005), Band((0.68, 1), tolerance=0.02)]


def meets(numtaps, bands, delay, **keys):
    try:
        design = pw.fir(numtaps, Spec(bands, delay=delay), **keys)
    except pw.InfeasibleError:
        return False
    return design.met and design.details.get("peaking_limit") != "dropped"


@pytest.mark.parametrize(("bands", "delay"), [(BANDS, 9), (HARD, 9), (GAIN_ONLY, None), (BANDS, "integer")])
def test_the_length_found_meets_and_one_less_does_not(bands, delay):
    design = pw.fir("auto", Spec(bands, delay=delay))
    assert design.met
    assert not any(meets(len(design.b) - 1, bands, each) for each in (range(5, 15) if delay == "integer" else [delay]))


@pytest.mark.parametrize(("numtaps", "delay"), [("auto", 9), (40, "lowest")])
def test_weights_do_not_change_what_meets_the_tolerances(numtaps, delay):
    plain = pw.fir(numtaps, Spec(BANDS, delay=delay))
    weighted = pw.fir(numtaps, Spec([replace(BANDS[0], weight=10), BANDS[1]], delay=delay))
    assert (len(weighted.b), weighted.delay, weighted.met) == (len(plain.b), plain.delay, True)
    assert (
        weighted.lower_bound < weighted.error == pw.analyze(weighted.b, replace(weighted.spec, delay=plain.delay)).error
    )


def test_a_free_delay_under_a_delay_tolerance_is_as_good_as_any_whole_one():
    plant = signal.ellip(4, 0.5, 40, 0.3, output="sos")
    spec = Spec(Band((0, 0.28), gain_tolerance="0.1 dB", delay_tolerance=0.5), plant=plant, delay="integer")
    assert pw.fir(15, spec).error <= 1.005 * min(pw.fir(15, replace(spec, delay=d)).error for d in range(8, 20))


def test_a_delay_that_gain_alone_ignores_is_pointed_out():
    assert "delay = 20 has no effect" in str(pw.fir(31, Spec(GAIN_ONLY, delay=20)))


def test_the_shortest_length_is_proved():
    assert "proves that no smaller filter" in " ".join(str(pw.fir("auto", Spec(BANDS, delay=9))).split())


def test_the_length_is_searched_for_other_methods_too():
    design = pw.fir("auto", Spec(BANDS, delay=12), method="pei-shyu")
    assert design.met
    assert not meets(len(design.b) - 1, BANDS, 12, method="pei-shyu")


@pytest.mark.parametrize(
    "spec",
    [Spec(BANDS, delay=2), Spec([BANDS[0], Band((0.2, 1), gain=0, tolerance=0.005)])],
    ids=["too little delay", "bands that touch"],
)
def test_a_hopeless_search_stops_early_and_says_how_near_it_came(spec):
    with pytest.warns(pw.DesignWarning, match="misses its tolerance(.|\n)*No size that was tried.*times as wide"):
        design = pw.fir("auto", spec)
    assert not design.met
    assert len(design.b) <= 512


@pytest.mark.parametrize(
    ("bands", "plant"),
    [(BANDS, None), (HIGH_PASS, None), ([Band((0, 0.25))], signal.ellip(4, 0.5, 40, 0.28, output="sos"))],
)
def test_a_free_delay_beats_every_delay_on_a_grid(bands, plant):
    errors = {delay: pw.fir(18, Spec(bands, delay=delay, plant=plant)).error for delay in np.arange(0, 26, 0.5)}
    assert pw.fir(18, Spec(bands, plant=plant)).error <= 1.003 * min(errors.values())
    whole = pw.fir(18, Spec(bands, delay="integer", plant=plant))
    assert whole.delay % 1 == 0
    assert whole.error <= 1.003 * min(error for delay, error in errors.items() if delay % 1 == 0)


@pytest.mark.parametrize("bands", [BANDS, HARD, HIGH_PASS])
def test_no_lower_delay_meets_the_tolerances(bands):
    design = pw.fir(40, Spec(bands, delay="lowest"))
    assert design.met
    lower = [design.delay - 0.1, *np.arange(0, design.delay - 0.1, 0.5)]
    assert not any(meets(40, bands, delay) for delay in lower)


def test_a_lowest_delay_that_does_not_exist_is_reported():
    with pytest.warns(pw.DesignWarning, match="No delay that was tried meets the tolerances with 12 taps"):
        assert not pw.fir(12, Spec(BANDS, delay="lowest")).met


@pytest.mark.parametrize(
    ("numtaps", "spec", "message"),
    [
        ("auto", Spec(Band((0, 0.2))), "needs something to meet"),
        ("auto", Spec([Band((0, 0.2)), BANDS[1]]), "Give the pass bands a tolerance"),
        (11, Spec(Band((0, 0.2)), delay="lowest"), "needs something to meet"),
        ("auto", Spec(BANDS, delay="lowest"), "Give a number for one"),
        (0, Spec(BANDS), "numtaps = 0: use a whole number from 1 to 262,144"),
        (10**9, Spec(BANDS), "numtaps = 1000000000"),
        (10.5, Spec(BANDS), "numtaps = 10.5"),
        (40_000, Spec(GAIN_ONLY), "limited to 32,768 real taps"),
        (20_000, Spec(Band((0, 0.2), gain_tolerance=0.1, delay_tolerance=1)), "limited to 16,384 real taps"),
    ],
)
def test_a_request_that_cannot_work_is_refused(numtaps, spec, message):
    with pytest.raises(pw.SpecError, match=message):
        pw.fir(numtaps, spec)
