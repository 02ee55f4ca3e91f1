"""One equaliser for many units. Each is judged with its own best level and line, which HiGHS finds."""

import numpy as np
import pytest
from scipy.optimize import linprog

import phasewright as pw

F = np.linspace(-0.45, 0.45, 181)
INSIDE = np.abs(F) < 0.3001
JOB = {"band": (-0.3, 0.3), "fs": 1, "numtaps": 9, "latency": 4}
TOLERANCES = {"gain_tolerance": "0.1 dB", "phase_tolerance": "1 deg"}


def unit(tilt, bend, random):
    own = random.uniform(0.5, 2) * np.exp(1j * (random.uniform(0, 6) - 2 * np.pi * F * random.uniform(0, 9)))
    x = F / 0.3
    return pw.Response(F, own * (1 + 0.2 * np.exp(-2j * np.pi * F)) * np.exp(tilt * x + 1j * bend * x**2))


RANDOM = np.random.default_rng(0)
LOT = [unit(tilt, bend, RANDOM) for tilt, bend in [(0, 0), (0.001, 0.004)] * 4 + [(0.017, 0), (0, 0.055)]]


def use(design, response):
    h = response.h[INSIDE] * design.response(F[INSIDE])
    phase, line = np.unwrap(np.angle(h)), np.column_stack([np.ones(h.size), F[INSIDE]])
    rows = np.column_stack([np.vstack([line, -line]), -np.ones(2 * h.size)])
    off = linprog([0, 0, 1], rows, np.r_[phase, -phase], bounds=(None, None)).fun
    return max(np.ptp(20 * np.log10(np.abs(h))) / 2 / 0.1, np.degrees(off))


def test_an_average_that_some_units_miss_is_not_met():
    with pytest.warns(pw.DesignWarning, match="missed by 2 of the 10 measurements.*worst-case"):
        design = pw.equalize(LOT, **JOB, **TOLERANCES)
    assert design.error < 1
    assert not design.met
    assert "all met" not in str(design)
    assert "MISSED by 2 of the 10" in str(design)
    rows = design.details["measurements"]
    assert [row["error"] for row in rows] == pytest.approx([use(design, one) for one in LOT], rel=0.01)
    assert [row["met"] for row in rows] == [True] * 8 + [False] * 2
    rounded = design.quantize(14)
    assert not rounded.met
    assert "10 measurements, before rounding" in str(rounded)


def test_a_search_of_the_length_serves_every_unit():
    design = pw.equalize(LOT, **JOB | {"numtaps": "auto"}, **TOLERANCES)
    assert design.met
    assert max(use(design, one) for one in LOT) <= 1.01


def test_the_worst_case_serves_all_and_is_near_the_spreads_own_floor(tmp_path):
    design = pw.equalize(LOT, **JOB, **TOLERANCES, combine="worst-case")
    assert design.met
    assert design.error == pytest.approx(max(use(design, one) for one in LOT), rel=0.015)
    # Two units differ by a parabola of 0.055 rad, which is ±0.0275 about its best line. One has half of that.
    assert design.error == pytest.approx(np.degrees(0.055 / 4), rel=0.02)
    assert (design.status, design.lower_bound) == ("local", None)
    assert "No filter gets under" in str(design)
    design.save(path := tmp_path / "lot.json")
    assert str(pw.load(path)) == str(design)


def test_a_lot_that_no_filter_serves_is_missed():
    with pytest.warns(pw.DesignWarning, match="spread at"):
        assert not pw.equalize(LOT, **JOB, gain_tolerance="0.05 dB", phase_tolerance="1 deg", combine="worst-case").met


def test_against_a_reference_nothing_is_a_units_own():
    base = LOT[0]
    design = pw.equalize([base, 1.02 * base, 1.1 * base], **JOB, reference=base, outside="free", combine="worst-case")
    assert design.error == pytest.approx(0.1 / 2.1, rel=1e-3)
    assert design.status == "optimal"


def test_least_squares_aims_between_the_extremes(speaker):
    tilt = (speaker.f / 1000) ** 0.03
    lot = [speaker, 2 * speaker, 3 * speaker, pw.Response(speaker.f, speaker.h * tilt)]
    job = {"band": (500, 8000), "fs": 48000, "numtaps": 1024, "gain_tolerance": "0.2 dB"}
    with pytest.warns(pw.DesignWarning, match="missed by 1 of the 4"):
        pw.equalize(lot, **job)
    assert pw.equalize(lot, **job, combine="worst-case").error == pytest.approx(0.03 * 6.02 * 4 / 4 / 0.2, rel=0.03)


def test_an_unknown_way_to_combine_is_refused():
    with pytest.raises(pw.SpecError, match="worst-case"):
        pw.equalize(LOT, **JOB, combine="worst")
