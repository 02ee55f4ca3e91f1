import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose
from scipy import signal

import phasewright as pw
from phasewright._dsp import Interpolant, impulse_of

FS = 48000
F = np.geomspace(20, 30000, 200)
RESONANCE = signal.tf2sos([1, -1.98, 0.985], [1, -1.99, 0.999])


def low_pass(f):
    return np.exp(-2j * np.pi * f * 0.003) / (1 + 1j * f / 1000)


def design(coefficients, **spec):
    return pw.analyze(coefficients, pw.Spec([pw.Band(spec.pop("band", (0, 0.1)))], **{"fs": FS} | spec))


@pytest.mark.parametrize("coefficients", [RESONANCE, np.r_[np.zeros(700), 1, 0.3]], ids=["sharp", "late"])
def test_the_product_holds_between_the_measured_points(coefficients):
    filter_, measured = design(coefficients), pw.Response(F, low_pass(F))
    after = measured * filter_
    assert after == filter_ * measured
    assert (after.f[0], after.f[-1]) == (F[0], FS / 2)
    f = np.geomspace(20, 23000, 5000)
    own = (signal.sosfreqz if coefficients.ndim == 2 else signal.freqz)(coefficients, worN=f, fs=FS)[1]
    assert_allclose(Interpolant(after).at(f), low_pass(f) * own, rtol=0.01)


def test_a_gain_alone_counts_as_minimum_phase():
    f = np.geomspace(10, 1e5, 200)
    after = pw.Response(f, abs(low_pass(f))) * design([0, 1])
    assert_allclose(after.h, np.exp(-2j * np.pi * after.f / FS) / (1 + 1j * after.f / 1000), atol=2e-3)


def test_a_radio_band_keeps_its_frequencies():
    f = np.linspace(0.9e6, 1.1e6, 201)
    after = pw.Response(f, f * 0 + 1j) * design([1, 0.5j], center=1e6, band=(0.99e6, 1.01e6))
    assert (after.f[0], after.f[-1]) == (1e6 - FS / 2, 1e6 + FS / 2)
    assert_allclose(after.h, 1j - 0.5 * np.exp(-2j * np.pi * (after.f - 1e6) / FS))


def test_an_impulse_response_is_filtered_too(tmp_path):
    soundfile.write(tmp_path / "room.wav", samples := np.r_[0, 0.5 ** np.arange(1, 20)], FS, "DOUBLE")
    measured = pw.read_response(tmp_path / "room.wav")
    filtered = impulse_of(measured * design(RESONANCE)).samples
    assert_allclose(filtered, signal.sosfilt(RESONANCE, np.pad(samples, (0, len(filtered) - 20))), atol=1e-10)
    assert abs(filtered[-100:]).max() < 1e-10
    assert impulse_of(measured * design([1, 0.5j])) is None
    assert impulse_of(measured * design([1, 0.5], fs=44100)) is None


def test_what_cannot_be_in_series():
    measured = pw.Response([0, 1000], [1, 1j])
    with pytest.raises(pw.SpecError, match="fs in Hz"):
        measured * design([1, 0.5], fs=None)
    with pytest.warns(pw.DesignWarning):
        unstable = design(([1], [1, -1.5]))
    with pytest.raises(pw.SpecError, match="unstable"):
        measured * unstable
    with pytest.raises(TypeError):
        design([1, 0.5]) * 2


def test_two_ways_sum_to_one():
    g = np.linspace(100, 20000, 3000)
    low, high = pw.Response(F, low_pass(F)), pw.Response(g, low_pass(g) * 1j * g / 1000)
    total = low + high
    assert_allclose(total.h, np.exp(-2j * np.pi * total.f * 0.003), atol=1e-4)
    assert sum([low, high]) == total
    with pytest.raises(TypeError):
        low + 1
    with pytest.warns(pw.DesignWarning, match="minimum phase"):
        total = pw.Response(F, abs(low_pass(F))) + pw.Response(F, abs(low_pass(F)) * F / 1000)
    assert_allclose(abs(total.h), 1, atol=0.01)
