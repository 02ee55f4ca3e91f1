"""A search works each trial out only as far as it must, and no wrong estimate reaches the user."""

import numpy as np
import pytest

import phasewright as pw
from phasewright import Band, Spec
from phasewright._filters.family import Estimate, Trial
from phasewright._filters.fir import family

BANDS = [Band((0, 0.2), tolerance=0.02), Band((0.36, 1), gain=0, tolerance=0.005)]
TOLERANCES = {"gain_tolerance": 0.05, "phase_tolerance": 0.05}


def sketched(*estimates):
    return Trial(iter([Estimate(*one) for one in estimates]), lambda: pytest.fail("the design was run"))


def test_a_use_is_sharpened_until_it_is_clear_of_1():
    assert sketched((1.5, 0.1), (9, 0)).normalized_error() == 1.5
    assert sketched((1.05, 0.1), (0.98, 0.01), (9, 0)).normalized_error() == 0.98


def test_only_rivals_that_could_change_places_are_sharpened():
    leader, far, near = sketched((1.0, 0.1), (1.06, 0.001)), sketched((2.0, 0.1)), sketched((1.05, 0.05), (1.04, 0.001))
    field = [leader, far, near]
    assert [trial.cost_among(field) for trial in field] == [1.0, 2.0, 1.04]
    assert leader.cost_among(field) == 1.06


@pytest.mark.parametrize("bias", [0.5, 2.0])
def test_a_length_found_by_wrong_estimates_is_put_right(bias, monkeypatch):
    right, plain = pw.fir("auto", spec := Spec(BANDS, delay=9)), family.coarse_estimates
    monkeypatch.setattr(
        family, "coarse_estimates", lambda *job: (Estimate(bias * one.cost, 1e-4) for one in plain(*job))
    )
    assert pw.fir("auto", spec) == right


def test_a_lowest_delay_found_by_hopeful_estimates_is_put_right(monkeypatch):
    right, plain = pw.fir(36, spec := Spec(BANDS, delay="lowest")), family.coarse_estimates
    monkeypatch.setattr(
        family, "coarse_estimates", lambda *job: (Estimate(0.5 * one.cost, 1e-4) for one in plain(*job))
    )
    assert pw.fir(36, spec).delay == right.delay


def test_an_equalisers_spec_has_the_delay_of_its_design():
    plant = pw.Response(np.linspace(0, 0.5, 129), np.fft.rfft([0, 1, 0.08, -0.05], 256))
    design = pw.equalize(plant, (0.05, 0.3), fs=1, numtaps=7, latency=7 / 3, phase_offset=0, **TOLERANCES)
    assert design.spec.delay == design.delay
