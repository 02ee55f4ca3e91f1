import numpy as np
import pytest
from oracles import dense, response
from scipy import signal

import phasewright as pw
from phasewright import Band, Spec
from phasewright._result import find_peaks
from phasewright._spec import Taps


def test_peaks_are_found_between_the_samples():
    peaks = find_peaks(lambda w: np.cos(7 * w - 0.3) + 0.01 * w, np.linspace(0, 3, 90))
    assert peaks.where == pytest.approx((6 * np.pi + 0.3 + np.arcsin(0.01 / 7)) / 7, abs=1e-3)
    assert peaks.highest == pytest.approx(1 + 0.01 * peaks.where, abs=2e-6)


@pytest.mark.parametrize("kink", [0.0, 0.3, 0.41234, 1.0])
def test_a_lopsided_kink_is_found_on_a_sample_or_between(kink):
    w = np.sort(np.append(np.linspace(0, 1, 11), 0.4 + 1e-16))
    assert find_peaks(lambda w: 1 - np.maximum(0.1 * (kink - w), w - kink), w).highest == pytest.approx(1, abs=2e-7)


@pytest.mark.parametrize("numtaps", [5, 64, 300])
def test_the_error_of_random_taps_is_the_true_peak(numtaps):
    taps, w = np.random.default_rng(numtaps).standard_normal(numtaps), dense(0.11, 0.73, 400_001)
    expected = np.abs(response(taps, w) - np.exp(-2.5j * w)).max()
    assert pw.analyze(taps, Spec(Band((0.11, 0.73)), delay=2.5)).error == pytest.approx(expected, rel=2e-6)


def test_a_step_in_a_weight_counts_on_its_high_side():
    band = Band((0, 1), gain=0, weight="where(f > 0.3333, 10, 1)")
    assert pw.analyze([1, 1], Spec(band, delay=0)).error == pytest.approx(20 * np.cos(0.3333 * np.pi / 2), rel=1e-7)


def test_a_plants_sharp_resonance_is_not_missed():
    b, a = signal.iirpeak(0.31234, 1e6)
    assert pw.analyze([1], Spec(Band((0, 1), gain=0), plant=(b, a), delay=0)).error == pytest.approx(1, rel=1e-6)


def test_a_gain_tolerance_in_decibels_is_met_up_to_both_its_edges():
    spec = Spec(Band((0, 1), gain_tolerance="3 dB"), delay=0)
    assert [pw.analyze([10 ** (db / 20)], spec).met for db in (-3.01, -2.99, 2.99, 3.01)] == [False, True, True, False]


def test_mirrored_taps_share_a_multiply_and_zeros_need_none():
    assert Taps(np.array([0.25, 0, -0.5, 1, 0.5, 0, 0.25])).multiplies == 3
    assert Taps(np.array([0.25, 0.25, 0, 1, 0.25])).multiplies == 4
