import re

import numpy as np
import pytest

import phasewright as pw

BAND = (200, 16000)
AUDIO = {"fs": 48000, "numtaps": 1024}
RADIO_BAND = (1922e6, 1978e6)
RADIO = {"fs": 122.88e6, "center": 1950e6}


def crossover(f, frequency):
    x = 1j * f / frequency
    return (x**2 - np.sqrt(2) * x + 1) / (x**2 + np.sqrt(2) * x + 1)


@pytest.mark.filterwarnings("ignore::phasewright.DesignWarning")
@pytest.mark.parametrize("limit", [0, 2, 6, 15])
@pytest.mark.parametrize("numtaps", [12, 200, 1024])
def test_max_boost_holds_at_every_frequency(speaker, judge, limit, numtaps):
    design = pw.equalize(speaker, (25, 16000), fs=48000, numtaps=numtaps, max_boost=f"{limit} dB")
    assert judge(design, speaker, BAND).own_gain().max() <= limit
    assert design.met


def test_what_max_boost_holds_back_is_reported(speaker):
    assert "needs more than max_boost = 6 dB" in str(pw.equalize(speaker, (40, 16000), fs=48000, numtaps=4096))


def test_a_little_level_is_given_up_to_fill_every_dip(speaker, judge):
    design = pw.equalize(speaker, BAND, **AUDIO, max_boost="1.5 dB", correct="gain")
    result = judge(design, speaker, BAND)
    assert np.ptp(result.gain) < 0.1
    assert -1.5 < result.level_change < -0.1
    assert "below the median" in str(design)


def test_correcting_the_gain_gives_minimum_phase(speaker):
    design = pw.equalize(speaker, (1000, 16000), fs=48000, numtaps=128, correct="gain")
    assert np.abs(np.roots(design.b)).max() < 1


def test_correcting_the_phase_keeps_the_gain(speaker, judge):
    result = judge(pw.equalize(speaker, BAND, **AUDIO, correct="phase"), speaker, BAND)
    assert np.ptp(result.bend) < 1
    assert np.abs(result.own_gain(*BAND)).max() < 0.1


@pytest.mark.parametrize(("latency", "samples"), [(300, 300), ("5 ms", 240), (200.5, 200.5)])
def test_a_latency_is_kept(speaker, judge, latency, samples):
    design = pw.equalize(speaker, BAND, **AUDIO, latency=latency)
    assert design.latency == samples
    assert np.abs(np.fft.irfft(np.fft.rfft(design.b), 4096)).argmax() / 4 == pytest.approx(samples, abs=1)
    assert np.ptp(judge(design, speaker, BAND).gain) < 0.3


def test_a_phase_out_of_the_latencys_reach_does_not_spoil_the_gain(speaker, judge):
    response = pw.Response(speaker.f, crossover(speaker.f, 100))
    design = pw.equalize(response, (30, 16000), **AUDIO, latency="1 ms")
    assert np.ptp(judge(design, response, (30, 16000)).gain) < 2
    assert "The phase is left as it is below" in str(design)


def test_no_latency_means_the_gain_alone(speaker):
    assert pw.equalize(speaker, BAND, **AUDIO, latency=0).b == pytest.approx(
        pw.equalize(speaker, BAND, **AUDIO, correct="gain").b
    )


@pytest.mark.parametrize("rows", [[(100, "6 dB"), (25600, "-2 dB")], np.array([[100, 10**1.3], [25600, 10**0.9]])])
def test_a_target_table_is_straight_in_decibels_and_octaves(speaker, judge, rows):
    result = judge(pw.equalize(speaker, BAND, **AUDIO, target=rows, correct="gain", max_boost="9dB"), speaker, BAND)
    assert np.ptp(result.gain + np.log2(result.f)) < 0.1


def test_a_target_with_phase_is_followed_in_phase(speaker, judge):
    target = pw.Response(speaker.f, crossover(speaker.f, 1000))
    design = pw.equalize(speaker, BAND, **AUDIO, target=target)
    assert np.ptp(judge(design, speaker / target, BAND).bend) < 1.5


def test_a_reference_is_matched_in_level_polarity_and_time(speaker, judge):
    reference = pw.Response(speaker.f, -1.3 * speaker.h * np.exp(-2j * np.pi * speaker.f * 7.3 / 48000))
    result = judge(pw.equalize(speaker, BAND, **AUDIO, reference=reference, latency=400), speaker / reference, BAND)
    assert np.abs(result.total * np.exp(400j * result.w) - 1).max() < 0.002


@pytest.mark.parametrize(("factor", "lag", "words"), [(10, 0, "max_boost"), (1, 1e-6, "later"), (1, -1e-6, "sooner")])
def test_a_reference_out_of_reach_is_not_silent(bandpass, factor, lag, words):
    reference = pw.Response(bandpass.f, factor * bandpass.h * np.exp(-2j * np.pi * bandpass.f * lag / 4))
    with pytest.warns(pw.DesignWarning, match=words):
        pw.equalize(bandpass, RADIO_BAND, **RADIO, numtaps=21, reference=reference)


def test_averaging_ignores_level_polarity_and_flight_time(speaker):
    other = pw.Response(speaker.f, -3 * speaker.h * np.exp(-2j * np.pi * speaker.f * 2e-3))
    alone, both = (pw.equalize(one, BAND, **AUDIO) for one in (speaker, [speaker, other]))
    np.testing.assert_allclose(both.b, alone.b, atol=1e-4)
    assert both.delay - alone.delay == pytest.approx(48, abs=0.01)


def test_averaging_takes_the_mean_power(speaker):
    bump = 1 + np.exp(-(np.log2(speaker.f / 2000) ** 2) * 20)
    design = pw.equalize([pw.Response(speaker.f, bump), pw.Response([10, 24000], [5, 5])], BAND, **AUDIO)
    assert abs(design.response(2000)) == pytest.approx(np.sqrt(2 / 5), rel=0.01)


@pytest.mark.parametrize("width", ["1/3", "1/3 octave", 1 / 3])
def test_smoothing_leaves_fine_ripple_and_takes_the_trend(speaker, width):
    octaves = np.log2(speaker.f / 1000)
    response = pw.Response(speaker.f, 10 ** ((0.5 * octaves + np.sin(2 * np.pi * 6 * octaves)) / 20))
    f = np.geomspace(*BAND, 300)
    own = 20 * np.log10(np.abs(pw.equalize(response, BAND, **AUDIO, smoothing=width).response(f)))
    assert np.ptp(own + 0.5 * np.log2(f)) < 0.1


def test_a_free_outside_buys_accuracy(speaker, judge):
    band = (1000, 8000)
    free, unity = (pw.equalize(speaker, band, fs=48000, numtaps=96, outside=how) for how in ("free", "unity"))
    assert free.error < unity.error
    assert np.abs(judge(unity, speaker, band).own_gain(low=16000)).max() < 0.8


def test_minimax_has_the_lower_peak_and_a_bound(bandpass):
    squares, minimax = (
        pw.equalize(bandpass, RADIO_BAND, **RADIO, numtaps=9, method=name, outside="free")
        for name in ("least-squares", "minimax")
    )
    assert minimax.lower_bound <= minimax.error < 0.8 * squares.error


def test_an_audio_search_meets_its_tolerances_with_quiet_ends(speaker, judge):
    band = (500, 10000)
    design = pw.equalize(speaker, band, fs=48000, numtaps="auto", gain_tolerance="0.2 dB", phase_tolerance="2 deg")
    result = judge(design, speaker, band)
    assert design.met
    assert len(design.b) < 400
    assert np.ptp(result.gain) <= 0.4
    assert np.ptp(result.phase) <= 4
    assert result.ends < -60


def test_the_search_looks_below_a_length_that_misses(speaker):
    job = {"band": (5000, 18000), "fs": 48000, "gain_tolerance": "0.1 dB", "phase_tolerance": "1 deg"}
    design = pw.equalize(speaker, numtaps="auto", **job)
    assert design.met
    with pytest.warns(pw.DesignWarning, match="misses"):
        met = [pw.equalize(speaker, numtaps=len(design.b) - n, method="least-squares", **job).met for n in (1, 2, 3, 4)]
    assert not any(met)


def test_a_bare_gain_tolerance_is_relative_to_the_level(speaker, judge):
    design = pw.equalize(speaker, (1000, 10000), fs=48000, numtaps="auto", gain_tolerance=0.02)
    assert design.met
    assert 0.1 < np.ptp(judge(design, speaker, (1000, 10000)).gain) <= 20 * np.log10(1.02 / 0.98)


def test_a_delay_tolerance_is_met(bandpass, judge):
    design = pw.equalize(
        bandpass, RADIO_BAND, **RADIO, numtaps=7, latency=3, gain_tolerance="0.1 dB", delay_tolerance="2 ns"
    )
    result = judge(design, bandpass, RADIO_BAND, 1950e6)
    assert design.met
    assert np.abs(np.diff(result.phase) / np.diff(result.f) / 360).max() <= 2e-9


def test_a_missed_tolerance_is_not_silent(bandpass):
    with pytest.warns(pw.DesignWarning, match="misses its"):
        design = pw.equalize(bandpass, RADIO_BAND, **RADIO, numtaps=2, gain_tolerance="0.001 dB")
    assert not design.met


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"band": (10, 1000)}, "reaches outside the measurement, which covers 20 Hz to 20.48 kHz"),
        ({"band": (2000, 1000)}, "Give the low edge, then the high"),
        ({"band": "100-1000"}, "LOW:HIGH"),
        ({"band": (np.nan, 1000)}, "finite"),
        ({"band": (1000, 1000.01)}, "too narrow"),
        ({"fs": 16000}, "above fs/2 = 8000 Hz"),
        ({"fs": 2000, "band": (10000, 11000)}, "set center = 10500"),
        ({"fs": None}, "fs is missing"),
        ({"fs": -1}, "above 0"),
        ({"numtaps": None}, "either numtaps"),
        ({"order": 4}, "either numtaps"),
        ({"numtaps": 10**6}, "262,144"),
        ({"numtaps": "auto"}, "needs a tolerance"),
        ({"correct": "gian"}, "Did you mean 'gain'?"),
        ({"correct": "gain", "phase_tolerance": "1 deg"}, "Drop phase_tolerance"),
        ({"latency": "1 s"}, "the taps reach only to 1,023"),
        ({"latency": -1}, "0 or more"),
        ({"max_boost": 6}, 'Write it as "6dB"'),
        ({"max_boost": "-3 dB"}, "or more"),
        ({"smoothing": 12}, 'Did you mean "1/12"?'),
        ({"smoothing": "1/0"}, "width in octaves"),
        ({"method": "minimax", "phase_tolerance": "1 deg"}, "Add gain_tolerance"),
        ({"target": [(20, 3), (200, 0)]}, 'Write "0 dB"'),
        ({"target": [(1, "3 dB"), (2, "0 dB")]}, "outside the band"),
        ({"target": "a", "reference": "b"}, "Give one of them"),
        ({"target": [(20, "3 dB"), (2000, "0 dB")], "correct": "phase"}, "the target is a gain"),
        ({"calibration": pw.Response([1000, 2000], [1, 1])}, "outside the calibration"),
        (
            {"reference": pw.Response([1, 2e4], [1j, 1j]), "numtaps": "auto", "gain_tolerance": 0.1},
            "latency is missing",
        ),
        ({"numtaps": None, "order": 4, "correct": "gain"}, "an all-pass cannot change the gain"),
        ({"numtaps": None, "order": 4, "center": 1000}, "real coefficients"),
        ({"response": []}, "0 measurements"),
        ({"response": 5}, "not a measurement"),
        ({"response": pw.Response([1, 2e4], [1, 1]), "correct": "excess-phase"}, "has no phase"),
    ],
)
def test_bad_input_names_the_cause(speaker, changes, words):
    with pytest.raises(pw.SpecError, match=re.escape(words)):
        pw.equalize(**{"response": speaker, "band": BAND, **AUDIO} | changes)
