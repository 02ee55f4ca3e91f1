"""The jobs that docs/equalizer.md walks through, on the simulated examples."""

from pathlib import Path

import numpy as np
import pytest

import phasewright as pw

SHARED = Path(__file__).parents[3] / "shared" / "measurements"
RADIO_BAND = (1922e6, 1978e6)
RADIO = {"fs": 122.88e6, "center": 1950e6, "gain_tolerance": "0.1 dB", "phase_tolerance": "1 deg"}


def test_the_examples_are_what_the_script_writes(script, examples, tmp_path):
    script("simulate").main(tmp_path)
    written = list(tmp_path.iterdir())
    assert len(written) == 7
    for path in written:
        assert "SIMULATED" in (examples / path.name).read_text().split("\n")[0]
        np.testing.assert_allclose(pw.read_response(examples / path.name).h, pw.read_response(path).h, rtol=1e-3)


def test_the_fewest_taps_for_a_radio_band(bandpass, judge):
    design = pw.equalize(bandpass, RADIO_BAND, numtaps="auto", **RADIO)
    result = judge(design, bandpass, RADIO_BAND, 1950e6)
    assert design.met
    assert np.ptp(result.gain) <= 0.2
    assert np.ptp(result.phase) <= 2
    with pytest.warns(pw.DesignWarning, match="misses its"):
        pw.equalize(bandpass, RADIO_BAND, numtaps=len(design.b) - 1, **RADIO)


@pytest.mark.skipif(not SHARED.is_dir(), reason="the measured files are not beside the checkout")
def test_five_taps_serve_a_measured_band_pass():
    design = pw.equalize(SHARED / "bandpass-1900mhz.s2p", RADIO_BAND, numtaps="auto", **RADIO)
    assert (len(design.b), design.met) == (5, True)


def test_rounding_keeps_the_latency_that_channels_share(script, bandpass):
    channels = script("match_channels").simulated_channels(bandpass, 3)
    radio = {"fs": 122.88e6, "center": 1950e6, "numtaps": 21, "reference": bandpass}
    assert {pw.equalize(one, RADIO_BAND, **radio).quantize(16).latency for one in channels} == {10}


def test_64_channels_match_at_one_latency(script, bandpass):
    example = script("match_channels")
    channels = list(example.simulated_channels(bandpass, 64))
    designs = example.match(channels, bandpass)
    matched = [one.h * design.response(one.f) for one, design in zip(channels, designs, strict=True)]
    assert example.mismatch([one.h for one in channels], bandpass, latency=0) > 1
    assert example.mismatch(matched, bandpass, latency=10) < 0.002
    assert len({(design.latency, design.delay) for design in designs}) == 1


@pytest.mark.parametrize("correct", ["gain", "both"])
def test_a_loudspeaker_follows_a_house_curve(script, examples, judge, correct):
    band, model = (80, 16000), script("simulate")
    design = pw.equalize(
        examples / "loudspeaker.frd",
        band,
        fs=48000,
        numtaps=4096,
        target=examples / "house-curve.txt",
        calibration=examples / "microphone.txt",
        correct=correct,
        latency="lowest",
    )
    # Judged on the model itself, without the microphone.
    result = judge(design, pw.Response(model.AUDIO, model.loudspeaker(model.AUDIO)), band)
    house = np.interp(np.log(result.f), np.log([80, 200, 2000, 20000]), [3, 0, 0, -3])
    assert np.ptp(result.gain - house) < 0.2
    if correct == "gain":
        assert (design.latency, np.abs(design.b).argmax()) == (0, 0)
    else:
        assert np.ptp(result.bend) < 4  # Mostly the microphone's phase, which its file leaves to be inferred.


@pytest.mark.parametrize(
    ("size", "left"), [({"numtaps": 1024}, 2.5), ({"order": 8, "phase_offset": "free"}, 8), ({"order": 12}, 8)]
)
def test_a_crossover_loses_its_excess_phase(examples, judge, size, left):
    band, measured = (100, 4000), pw.read_response(examples / "crossover.frd")
    design = pw.equalize(measured, band, fs=48000, correct="excess-phase", **size)
    coupling = measured.f / (measured.f - 10j)  # The minimum-phase part, which is to stay. Inferring it costs 2 deg.
    result = judge(design, pw.Response(measured.f, measured.h / coupling), band)
    assert np.ptp(result.bend) < left
    assert np.abs(result.gain).max() < 0.05
    assert "excess phase" in str(design)
