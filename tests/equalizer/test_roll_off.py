"""A target that falls away gives a real high-pass or low-pass."""

import re

import numpy as np
import pytest
from scipy import signal

import phasewright as pw

F = np.geomspace(20, 23000, 600)
SIZES = [{"numtaps": 1024}, {"numtaps": 1024, "correct": "gain"}, {"biquads": 6}]


def linkwitz_riley(corner, power):
    return pw.Response(F, 1 / (1 + (F / corner) ** power))


def driver(*butterworth):
    return pw.Response(F, signal.freqs(*signal.butter(*butterworth, analog=True), F)[1])


def decibels(values):
    return 20 * np.log10(np.abs(values))


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("order", [2, 6])
def test_a_tweeter_gets_no_bass_however_fast_it_falls_by_itself(size, order):
    tweeter, target = driver(order, 800, "highpass"), linkwitz_riley(2000, -4)
    design = pw.equalize(tweeter, (1200, 18000), fs=48000, target=target, **size)
    assert design.met
    assert decibels(design.response(np.linspace(1, 200, 50))).max() < -40
    assert np.ptp(decibels(design.response(F) * tweeter.h / target.h)[(F > 1200) & (F < 18000)]) < 0.3


@pytest.mark.parametrize("size", SIZES)
def test_a_woofer_gets_no_treble(size):
    design = pw.equalize(driver(2, 5000), (200, 4000), fs=48000, target=linkwitz_riley(2000, 4), **size)
    assert decibels(design.response(np.linspace(9000, 23999, 200))).max() < -35


def test_the_acoustic_response_follows_the_target_past_the_band():
    tweeter, target = driver(2, 800, "highpass"), linkwitz_riley(2000, -4)
    design = pw.equalize(tweeter, (2000, 18000), fs=48000, numtaps=1024, target=target)
    assert np.ptp(decibels(design.response(F) * tweeter.h / target.h)[(F > 500) & (F < 18000)]) < 0.5


def test_a_table_that_ends_while_it_falls_goes_on_falling(speaker):
    target = [(500, "-24 dB"), (1000, "-6 dB"), (2000, "0 dB"), (20000, "0 dB")]
    design = pw.equalize(speaker, (1000, 16000), fs=48000, numtaps=512, target=target)
    assert decibels(design.response(50)) < -50


@pytest.mark.parametrize(("depth", "options"), [("-15 dB", {}), ("-100 dB", {"outside": "unity"})])
def test_a_house_curve_fades_out_and_so_does_any_target_on_request(speaker, depth, options):
    target = [(20, depth), (2000, "0 dB"), (20000, "0 dB")]
    design = pw.equalize(speaker, (1000, 16000), fs=48000, numtaps=512, target=target, **options)
    assert abs(decibels(design.response(100))) < 0.7


def test_a_measurement_that_falls_with_its_target_needs_no_low_pass():
    falling = linkwitz_riley(12000, 5)
    design = pw.equalize(falling, (20, 20000), fs=48000, biquads=4, target=falling)
    assert design.details["filters"] == []


@pytest.mark.filterwarnings("ignore:at 8 bits the error grows")
def test_rounding_and_the_player_keep_the_bass_out(tmp_path):
    job = {"fs": 48000, "numtaps": 256, "target": linkwitz_riley(2000, -4)}
    design = pw.equalize(driver(2, 800, "highpass"), (1200, 18000), **job)
    assert decibels(design.quantize(8).response(np.linspace(1, 200, 50))).max() < -30
    design.save(tmp_path / "eq.txt", "apo")
    assert re.search(
        r"If: sampleRate == 48000\nConv.*\nElse:\nPreamp: -200 dB\nEndIf:", (tmp_path / "eq.txt").read_text()
    )


def test_with_too_few_taps_the_band_suffers_and_not_the_driver():
    with pytest.warns(pw.DesignWarning, match="falls short"):
        design = pw.equalize(driver(1, 20000), (600, 9000), fs=48000, numtaps=4, target=linkwitz_riley(300, -4))
    assert decibels(design.response(20)) < -30


def test_complex_taps_follow_a_channel_mask():
    f = np.linspace(-0.5, 0.5, 401)
    target = pw.Response(f, 1 / (1 + (f / 0.15) ** 8))
    design = pw.equalize(pw.Response(f, 1 + 0.1 * np.exp(-4j * f)), (-0.15, 0.15), fs=1, numtaps=63, target=target)
    assert decibels(design.response(f[np.abs(f) > 0.32])).max() < -40


@pytest.mark.parametrize(
    ("format", "line"), [("apo", r"ON HPQ Fc \S+ Hz Q 0.7\n"), ("rew", "ON  HP Q "), ("camilladsp", "Highpass")]
)
def test_the_exports_list_a_high_pass(tmp_path, format, line):
    design = pw.equalize(driver(1, 40000), (1000, 16000), fs=48000, biquads=4, target=linkwitz_riley(2000, -4))
    design.save(tmp_path / "eq.json")
    pw.load(tmp_path / "eq.json").save(tmp_path / "eq", format)
    assert len(re.findall(line, (tmp_path / "eq").read_text())) == 2
