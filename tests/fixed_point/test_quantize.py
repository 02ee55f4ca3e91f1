import itertools
import json
import pickle
import re

import numpy as np
import pytest
from device_filters import BASEBAND, FS, LOWPASS, SECTIONS, example, quietly
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import phasewright as pw


def plainly(design, fraction_bits):
    values = design.b if design.sos is None else design.sos
    spec = pw.Spec(design.spec.bands, fs=design.fs, delay=design.delay)
    return pw.analyze(np.round(values * 2.0**fraction_bits) / 2.0**fraction_bits, spec)


def peak_gain(taps, low, high):
    return np.abs(signal.freqz(taps, worN=np.linspace(low, high, 20001), fs=2)[1]).max()


def test_the_short_lowpass_at_8_bits():
    rounded = example("real", 8)
    f = np.linspace(0, 24000, 24001)
    h = signal.freqz(rounded.integers / 2**rounded.fraction_bits, worN=f, fs=FS)[1]
    error = max(np.abs(h - np.exp(-2j * np.pi * 12 * f / FS))[:2881].max(), 10 * np.abs(h[5760:]).max())
    assert rounded.error == pytest.approx(error, rel=1e-5)
    assert error <= 0.065
    assert 64 <= np.abs(rounded.integers).max() <= 127
    assert (rounded.status, rounded.lower_bound) == ("local", example("real").lower_bound)
    assert example("real").integers is example("real").fraction_bits is None


def test_255_taps_at_12_bits():
    spec = pw.Spec([pw.Band((0, 0.1)), pw.Band((0.1 + 4 / 255, 0.5), gain=0, weight=10)], fs=1, delay=76)
    with pytest.warns(pw.DesignWarning, match="error grows"):
        assert pw.fir(255, spec).quantize(12).error <= 0.0065


def test_a_tiny_filter_gets_the_integers_that_trying_all_would():
    design = pw.fir(5, pw.Spec([pw.Band((0, 0.2)), pw.Band((0.7, 1), gain=0, weight=3)], delay=1.6))
    rounded = quietly(design.quantize, 5)
    near = np.rint(design.b * 2**rounded.fraction_bits) + np.array(list(itertools.product(range(-2, 3), repeat=5)))
    taps, w = near[np.abs(near).max(axis=1) <= 15] / 2**rounded.fraction_bits, np.linspace(0, np.pi, 501)
    h = taps @ np.exp(-1j * np.outer(range(5), w))
    errors = np.maximum(np.abs(h - np.exp(-1.6j * w))[:, :101].max(axis=1), 3 * np.abs(h[:, 350:]).max(axis=1))
    assert rounded.error == pytest.approx(errors.min(), rel=1e-3)


@pytest.mark.parametrize(
    ("passing", "stop", "weight", "bits", "optimum"),
    [((0, 0.4), (0.5, 1), 10, 9, 0.07717), ((0.02, 0.42), (0.52, 0.98), 1, 8, 0.03300)],
)
def test_kodeks_benchmark_gets_the_optimum_that_highs_proves(passing, stop, weight, bits, optimum):
    design = pw.fir(35, pw.Spec([pw.Band(passing), pw.Band(stop, gain=0, weight=weight)], delay=17))
    assert quietly(design.quantize, bits, bits - 1).error == pytest.approx(optimum, rel=0.02)


def test_a_long_word_does_not_design_the_filter_again():
    design = pw.analyze(signal.firwin(21, 0.3), [pw.Band((0, 0.2)), pw.Band((0.4, 1), gain=0)])
    rounded = design.quantize(20)
    assert np.abs(rounded.b - design.b).max() < 100 * 2.0**-rounded.fraction_bits


def test_with_no_cap_the_gain_between_the_bands_stays_tame():
    bands = [pw.Band((0, 0.29), gain=2.43), pw.Band((0.53, 1), gain=0, weight=10)]
    design = pw.analyze(2.43 * signal.firwin(81, 0.41, window=("kaiser", 6)), bands)
    assert peak_gain(quietly(design.quantize, 9, 7).b, 0.29, 0.53) < 1.2 * 2.43


@settings(derandomize=True, deadline=None, max_examples=8)
@given(st.integers(1, 20), st.integers(2, 32), st.booleans(), st.integers(0, 1000))
def test_never_worse_than_plain_rounding(length, bits, is_complex, seed):
    random = np.random.default_rng(seed)
    taps = random.normal(size=length) + (1j * random.normal(size=length) if is_complex else 0)
    design = pw.analyze(taps * 10 ** random.uniform(-2, 1), BASEBAND if is_complex else LOWPASS)
    rounded = quietly(design.quantize, bits)
    assert rounded.error <= plainly(design, rounded.fraction_bits).error * (1 + 1e-9)
    assert np.array_equal(rounded.integers, rounded.b * 2.0**rounded.fraction_bits)
    parts = np.array([rounded.integers.real, rounded.integers.imag])
    assert -(2 ** (bits - 1)) <= parts.min() <= parts.max() < 2 ** (bits - 1)


@pytest.mark.parametrize("kind", ["symmetric", "low-delay", "complex"])
def test_long_filters_have_their_noise_shaped(kind):
    taps = signal.firwin(1501, 0.5 if kind == "complex" else 0.6, window=("kaiser", 12))
    bands = [pw.Band((0, 0.58)), pw.Band((0.62, 1), gain=0, weight=100)]
    if kind == "complex":
        taps = taps * 1j ** (np.arange(1501) - 750)
        bands = [pw.Band((0.02, 0.98)), pw.Band((-0.9, -0.5), gain=0, weight=100)]
    design = pw.analyze(np.pad(taps, (0, 40 * (kind != "symmetric"))), pw.Spec(bands, delay=750))
    rounded = quietly(design.quantize, 14)
    assert rounded.error < 0.4 * plainly(design, rounded.fraction_bits).error
    assert np.array_equal(rounded.b, rounded.b[::-1]) == (kind == "symmetric")


def test_symmetry_and_zeros_stay_exact():
    half_band = pw.analyze(signal.firwin(23, 0.5, scale=False), [pw.Band((0, 0.35)), pw.Band((0.65, 1), gain=0)])
    taps = quietly(half_band.quantize, 8).b
    assert np.array_equal(taps, taps[::-1])
    assert taps[1::2].tolist() == [0] * 5 + [0.5] + [0] * 5
    hilbert = quietly(pw.fir(20, pw.Spec([pw.Band((0.1, 1), phase="-pi/2")], delay=9.5)).quantize, 8).b
    assert np.array_equal(hilbert, -hilbert[::-1])
    shifted = signal.firwin(21, 0.2) * np.exp(0.7j * (np.arange(21) - 10))
    taps = quietly(pw.analyze(shifted, pw.Band((0.2, 0.25))).quantize, 8).b
    assert np.array_equal(taps, taps[::-1].conj())


@pytest.mark.parametrize(
    ("peak", "fraction_bits"), [(1.006, 14), (0.99999, 14), (0.9999, 15), (-1, 15), (0.01, 21), (4e4, -1)]
)
def test_the_scale_is_the_finest_that_fits(peak, fraction_bits):
    assert quietly(pw.analyze([peak, peak / 3], LOWPASS).quantize, 16).fraction_bits == fraction_bits


@pytest.mark.parametrize("method", ["minimax", "least-squares"])
def test_a_hard_limit_that_plain_rounding_breaks_is_kept(method):
    bands = [pw.Band((0, 0.2)), pw.Band((0.35, 1), gain=0, tolerance="-50 dB", hard=True)]
    design = pw.fir(31, pw.Spec(bands, delay=12), method=method)
    rounded = design.quantize(12)
    assert peak_gain(rounded.b, 0.35, 1) <= 10**-2.5 < peak_gain(plainly(design, rounded.fraction_bits).b, 0.35, 1)
    assert rounded.met
    assert rounded.error < 1.2 * design.error


def test_the_gain_cap_is_kept():
    design = pw.fir(21, pw.Spec([pw.Band((0, 0.3))], delay=-0.5, max_gain=1.5))
    assert peak_gain(design.b, 0.3, 1) == pytest.approx(1.5, rel=1e-3)
    assert peak_gain(design.quantize(10).b, 0.3, 1) <= 1.5


def test_a_long_filter_retreats_from_its_hard_limit():
    taps = np.pad(signal.firwin(501, 0.3017, window=("kaiser", 4)), (0, 9))
    limit = 1.0001 * peak_gain(taps, 0.32, 1)
    bands = [pw.Band((0, 0.28)), pw.Band((0.32, 1), gain=0, tolerance=limit, hard=True)]
    design = pw.analyze(taps, pw.Spec(bands, delay=250))
    rounded = design.quantize(16)
    assert peak_gain(rounded.b, 0.32, 1) <= limit < peak_gain(plainly(design, rounded.fraction_bits).b, 0.32, 1)


def test_a_cap_that_is_not_kept_is_reported():
    with pytest.warns(pw.DesignWarning, match="passes max_gain"):
        design = pw.analyze([0.9, -0.6], pw.Spec([pw.Band((0, 0.1), gain=0.3)], delay=0, max_gain=1))
    with pytest.warns(pw.DesignWarning, match="passes its cap"):
        assert "passes its cap" in str(design.quantize(16))


def test_a_pin_is_kept_where_integers_can_and_is_otherwise_reported():
    def pinned(f):
        return pw.fir(31, pw.Spec([*LOWPASS.bands, pw.Band((f, f), tolerance=0, hard=True)], fs=FS, delay=12))

    assert pinned(0).quantize(12).b.sum() == 1
    with pytest.warns(pw.DesignWarning, match="band 3 is no longer pinned"):
        broken = pinned(1000).quantize(12)
    assert (broken.met, broken.lower_bound, broken.status) == (False, None, "local")
    assert "no longer pinned" in str(broken)


def test_optimal_is_said_only_while_it_is_true():
    assert example("real", 24).status == "optimal"
    assert example("real", 24).error <= 1.001 * example("real", 24).lower_bound < example("real", 8).error


def test_auto_finds_the_fewest_bits_that_meet_the_tolerances():
    band = pw.Band((0, 0.2), gain_tolerance="0.3 dB", phase_tolerance="3 deg", delay_tolerance=1.5)
    design = pw.fir(25, pw.Spec([band, pw.Band((0.4, 1), gain=0, tolerance="-45 dB")], delay=10))
    rounded = design.quantize("auto")
    bits = int(np.abs(rounded.integers).max()).bit_length() + 1
    assert rounded.met
    assert rounded == design.quantize(bits)
    with pytest.warns(pw.DesignWarning, match="misses its"):
        assert not design.quantize(bits - 1).met


@pytest.mark.parametrize("bits", [2, 5, 12, 32])
def test_sections_stay_allpass_and_stable(bits):
    sharp = np.vstack([SECTIONS, [0.9999, -1.9998, 1, 1, -1.9998, 0.9999], [0.9999, 1, 0, 1, 0.9999, 0]])
    rounded = quietly(pw.analyze(sharp, example("sections").spec).quantize, bits)
    assert np.abs(signal.sosfreqz(rounded.sos)[1]) == pytest.approx(1, abs=1e-7)
    one, (a1, a2) = 2**rounded.fraction_bits, rounded.integers[:, 4:].T
    assert (np.abs(a2) < one).all()
    assert (np.abs(a1) < one + a2).all()
    assert rounded.fraction_bits == bits - 2


def test_an_allpass_design_beats_plain_rounding():
    design = pw.allpass(10, pw.Spec([pw.Band((0.1, 0.9), phase="-pi/2")], delay=9))
    rounded = quietly(design.quantize, 10)
    assert rounded.error < 0.8 * plainly(design, rounded.fraction_bits).error


def test_the_small_gain_in_scipys_first_section_is_not_rounded_away():
    design = pw.analyze(signal.butter(8, 0.05, output="sos"), pw.Band((0, 0.03), gain_tolerance="0.2 dB"))
    assert design.quantize(16).met


def test_maxflat_keeps_its_gain_at_dc_and_its_zero_at_nyquist():
    design = pw.maxflat(nyquist_zeros=6, delay_flatness=1, gain_flatness=3)
    rounded = design.quantize(12)
    assert (rounded.b.sum(), rounded.b[::2].sum(), rounded.error) == (1, 0.5, None)
    assert rounded.delay == pytest.approx(rounded.b @ np.arange(len(rounded.b)))
    assert np.abs(rounded.b - design.b).max() <= 2 * 2.0**-rounded.fraction_bits


@pytest.mark.parametrize(("kind", "bits"), [("real", 8), ("complex", 12), ("sections", 18)])
def test_it_loads_equal_and_repeats(tmp_path, kind, bits):
    rounded = example(kind, bits)
    rounded.save(tmp_path / "f.json")
    loaded = pw.load(tmp_path / "f.json")
    assert loaded == rounded == pickle.loads(pickle.dumps(rounded)) == quietly(example(kind).quantize, bits)
    assert np.array_equal(loaded.integers, rounded.integers)
    assert np.array_equal(quietly(loaded.quantize, bits, rounded.fraction_bits).integers, rounded.integers)


@pytest.mark.parametrize("stored", [{"bits": 8, "fraction_bits": 3}, {"bits": 4, "fraction_bits": 9}, {"bits": 8}, 8])
def test_a_word_that_does_not_hold_the_coefficients_is_damage(tmp_path, stored):
    example("real", 8).save(path := tmp_path / "f.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"fixed_point": stored}))
    with pytest.raises(pw.FileError, match="not what a saved design holds"):
        pw.load(path)


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        ("real", (1,), "from 2 to 32"),
        ("real", (8.5,), "from 2 to 32"),
        ("real", (True,), "from 2 to 32"),
        ("real", (8, 10), "would overflow 8 bits. Use 9 or fewer"),
        ("real", ("auto",), "states none"),
        ("real", ("auto", 8), "one of the two"),
        ("sections", (8, -1), "a0 = 1"),
    ],
)
def test_refusals(kind, arguments, message):
    with pytest.raises(pw.SpecError, match=message):
        example(kind).quantize(*arguments)


def test_filters_that_cannot_be_rounded_are_refused():
    with pytest.raises(pw.SpecError, match="as sections"):
        pw.analyze(signal.butter(4, 0.2), LOWPASS).quantize(16)
    with pytest.raises(pw.SpecError, match="unstable"):
        quietly(pw.analyze, [[1, 0, 0, 1, 0, 1.2]], LOWPASS).quantize(16)
    with pytest.raises(pw.SpecError, match="before any rounding"):
        pw.analyze([0.3, 0.4], pw.Band((0, 0.5), tolerance=0.01)).quantize("auto")


def test_a_scale_that_rounds_every_tap_away_is_refused():
    with pytest.raises(pw.SpecError, match="fraction_bits = -2 rounds the whole filter to 0"):
        pw.fir(31, LOWPASS).quantize(8, -2)


def test_the_note_of_a_least_squares_design_gives_what_was_minimised():
    stop = pw.Band((0.4, 1), gain=0, tolerance="-50 dB", hard=True)
    design = pw.fir(48, pw.Spec([pw.Band((0, 0.3)), stop], delay=20), method="least-squares")
    rounded, f = design.quantize(16), np.linspace(0, 0.3, 100_001)
    rms = [np.sqrt(np.mean(np.abs(one.response(f) - np.exp(-20j * np.pi * f)) ** 2)) for one in (design, rounded)]
    said = re.search(r"r\.m\.s\. error from (\S+) to (\S+)\. ", " ".join(str(rounded).split())).groups()
    assert list(map(float, said)) == pytest.approx(rms, rel=1e-3)


@pytest.mark.parametrize(("gain", "tolerance"), [(0, None), (0, 1e-3), (1, None)])
def test_poles_that_no_band_sees_stay_where_they_are(gain, tolerance):
    sos = signal.butter(2, 0.01, "high", output="sos")
    design = quietly(pw.analyze, sos, pw.Band((0, 0), gain=gain, tolerance=tolerance))
    rounded = quietly(design.quantize, 32)
    assert rounded.error <= design.error
    assert rounded.sos == pytest.approx(sos, abs=1e-6)
