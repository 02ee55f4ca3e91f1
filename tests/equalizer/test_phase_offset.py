import re

import numpy as np
import pytest
from scipy import signal

import phasewright as pw

SPEAKER = {"band": (200, 16000), "fs": 48000, "numtaps": 1024}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("low", [50, 200, 1000])
def test_a_pulse_keeps_its_shape_and_its_polarity(judge, sign, low):
    """The bass leads, and two crossovers lag, so the angle that is easiest to reach says nothing of the polarity."""
    f = np.geomspace(20, 23000, 800)
    sos = [*signal.butter(4, 45, "highpass", fs=48000, output="sos")]
    sos += [[*a[::-1], *a] for a in (signal.butter(2, corner, fs=48000)[1] for corner in (400, 2500))]
    speaker = pw.Response(f, sign * signal.sosfreqz(sos, f, fs=48000)[1])
    design = pw.equalize(speaker, (low, 16000), fs=48000, numtaps=4096)
    turned = np.exp(1j * np.radians(judge(design, speaker, (low, 16000)).phase))
    assert np.abs(turned - sign).max() < 0.03


def test_a_target_of_the_same_polarity_inverts_nothing(speaker):
    design = pw.equalize(-1 * speaker, **SPEAKER, target=-2 * speaker)
    assert design.b[round(design.latency)] == pytest.approx(1, abs=0.05)


def test_the_offset_is_free_where_only_the_delay_has_a_tolerance(examples):
    design = pw.equalize(examples / "crossover.frd", (100, 2000), fs=48000, order=6, delay_tolerance="1 ms")
    assert re.search("phase_offset .* auto: free", str(design))


def test_a_free_offset_is_reported(speaker, judge):
    design = pw.equalize(speaker, **SPEAKER, phase_offset="free")
    reported = float(re.search(r"phase_offset +(\S+) deg .*shape of a pulse", str(design))[1])
    assert judge(design, speaker, SPEAKER["band"]).phase == pytest.approx(reported, abs=1)


@pytest.mark.parametrize("degrees", [0, -45, 170])
@pytest.mark.parametrize(
    "options", [{}, {"correct": "phase"}, {"gain_tolerance": "0.3 dB", "phase_tolerance": "1 deg"}]
)
def test_a_stated_offset_is_kept(speaker, judge, degrees, options):
    design = pw.equalize(speaker, **SPEAKER, **options, phase_offset=f"{degrees} deg")
    assert judge(design, speaker, SPEAKER["band"]).phase == pytest.approx(degrees, abs=1)


def test_complex_taps_and_all_passes_keep_it_too(bandpass, examples, judge):
    radio = pw.equalize(bandpass, (1922e6, 1978e6), fs=122.88e6, center=1950e6, numtaps=15, phase_offset=0)
    assert judge(radio, bandpass, (1922e6, 1978e6), 1950e6).phase == pytest.approx(0, abs=0.3)
    crossover = pw.read_response(examples / "crossover.frd")
    poles = pw.equalize(crossover, (100, 2000), fs=48000, order=6, phase_offset=0)
    assert np.abs(judge(poles, crossover, (100, 2000)).phase).max() == pytest.approx(np.degrees(poles.error), rel=0.05)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"phase_offset": 180}, '"180deg"'),
        ({"phase_offset": 0, "correct": "gain"}, "leaves the phase alone"),
        ({"phase_offset": 0, "gain_tolerance": "1 dB"}, "Add a phase_tolerance"),
        ({"phase_offset": 0, "reference": "unread.frd"}, "a reference sets"),
    ],
)
def test_an_offset_that_cannot_be_kept_is_refused(speaker, options, words):
    with pytest.raises(pw.SpecError, match=words):
        pw.equalize(speaker, **SPEAKER, **options)


@pytest.mark.parametrize(("size", "good", "bad"), [({"numtaps": 64}, 0, "90 deg"), ({"order": 2}, 0, "90 deg")])
def test_at_dc_the_offset_is_the_measurements_own(size, good, bad):
    f = np.linspace(0, 24000, 200)
    inverting = pw.Response(f, -1 / (1 + 1j * f / 20000))
    assert pw.equalize(inverting, (0, 10000), fs=48000, **size, phase_offset=good).error < 0.02
    with pytest.raises(pw.SpecError, match="out of reach at 0 Hz"):
        pw.equalize(inverting, (0, 10000), fs=48000, **size, phase_offset=bad)
