"""Every limit that the user stated counts in `met`, wherever the design goes."""

import numpy as np
import pytest
from device_filters import quietly

import phasewright as pw
from phasewright import Band, Spec


def test_a_gain_over_a_stated_cap_is_not_met():
    band = Band((0, 0.1), tolerance=0.5)
    assert quietly(pw.analyze, [2, -1], Spec(band)).met
    over = quietly(pw.analyze, [2, -1], Spec(band, max_gain=1))
    assert not over.met
    assert not quietly(over.quantize, 16).met


def test_a_missed_limit_on_pre_ringing_stays_missed():
    f = np.geomspace(20, 24000, 300)
    measured = pw.Response(f, (1 - 1j * f / 300) / (1 + 1j * f / 300))
    limits = {"phase_tolerance": "20 deg", "gain_tolerance": "2 dB", "max_pre_ringing": "-100 dB"}
    design = quietly(pw.equalize, measured, (100, 10000), fs=48000, numtaps=1024, **limits)
    assert design.error < 1
    assert not any(one.met for one in (design, quietly(design.quantize, 32), pw.analyze(design, design.spec)))


def test_half_of_a_pair_that_misses_is_not_met():
    pair = quietly(pw.allpass_pair, 2, Spec(Band((0.1, 0.9), phase="90 deg", phase_tolerance="0.1 deg")))
    assert [pair.met, pair["first"].met, pair["second"].met] == [False] * 3


@pytest.mark.parametrize("design", [pw.allpass, pw.allpass_pair])
def test_weights_do_not_raise_the_least_order(design):
    def order(weight):
        bands = [Band(edges, phase="-90 deg", phase_tolerance="1 deg") for edges in ((0.2, 0.5), (0.5, 0.8))]
        bands[1] = Band((0.5, 0.8), phase="-90 deg", phase_tolerance="1 deg", weight=weight)
        found = design("auto", Spec(bands, delay="integer" if design is pw.allpass else 0))
        assert found.met
        return sum(len(half.a) - 1 for half in (found.values() if design is pw.allpass_pair else [found]))

    assert order(100) == order(1)


@pytest.mark.parametrize("degree", [3, "auto"])
def test_a_weight_does_not_lengthen_a_variable_delay(degree):
    def shape(weight):
        bands = [Band((0, 0.3), tolerance=0.01), Band((0.6, 1), gain=0, tolerance=0.01, weight=weight)]
        design = pw.farrow("auto", Spec(bands), degree=degree)
        assert design.met
        return design.branches.shape

    assert shape(30) == shape(1)
