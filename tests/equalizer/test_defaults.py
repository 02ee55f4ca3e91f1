"""With a band, a rate and a length alone, the filter is one that an engineer would load."""

import numpy as np
import pytest
from scipy import signal

import phasewright as pw

BAND = (100, 16000)
AUDIO = {"fs": 48000, "numtaps": 2048}


def delayed(response, seconds):
    return pw.Response(response.f, response.h * np.exp(-2j * np.pi * response.f * seconds))


@pytest.fixture(scope="module")
def design(speaker):
    return pw.equalize(speaker, BAND, **AUDIO)


def test_a_loudspeaker_comes_out_flat_at_its_own_level(design, speaker, judge):
    result = judge(design, speaker, BAND)
    assert np.ptp(result.gain) < 0.2
    assert np.ptp(result.bend) < 1.5
    assert abs(result.level_change) < 0.1


def test_an_audio_filter_has_quiet_ends_and_leaves_the_rest_alone(design, speaker, judge):
    result = judge(design, speaker, BAND)
    assert result.ends < -70
    assert np.abs(result.own_gain(high=50)).max() < 0.7


@pytest.mark.parametrize("low", [50, 64.37, 75])
def test_0_db_is_reached_an_octave_below_a_boosted_edge(speaker, judge, low):
    design = pw.equalize(speaker, (low, 4000), fs=44100, numtaps=2000)
    assert np.abs(judge(design, speaker, BAND).own_gain(high=low / 2)).max() < 0.75


def test_delay_is_the_latency_and_the_flight_time(design, speaker, judge):
    assert design.delay - design.latency == pytest.approx(48000 / 343, abs=6)
    assert np.abs(design.b).argmax() == pytest.approx(design.latency, abs=3)
    assert np.ptp(judge(design, speaker, BAND).phase) < 2


def test_the_error_is_that_of_the_taps(design, speaker, judge):
    band, result = design.spec.bands[0], judge(design, speaker, BAND)
    wanted = band.gain * np.exp(1j * (band.phase - result.w * design.delay))
    at_the_points = np.abs(result.total / wanted - 1).max()
    assert at_the_points <= design.error < 2 * at_the_points


@pytest.mark.parametrize(("factor", "seconds"), [(-1, 0), (1e-9, 0), (1, 0.03), (-1e6, -0.01)])
def test_polarity_level_and_flight_time_do_not_change_the_taps(design, speaker, factor, seconds):
    other = pw.equalize(factor * delayed(speaker, seconds), BAND, **AUDIO)
    np.testing.assert_allclose(other.b, design.b, atol=1e-4)
    assert other.delay - design.delay == pytest.approx(48000 * seconds, abs=0.01)


def test_more_taps_do_not_bring_needless_latency(speaker):
    assert pw.equalize(speaker, (1000, 16000), fs=48000, numtaps=4096).latency < 500


@pytest.mark.parametrize(
    ("gain", "options", "tap"), [(-2, {}, 31), (2j, {"phase_offset": "free", "latency": "lowest"}, 0)]
)
def test_a_flat_response_gets_a_wire(gain, options, tap):
    design = pw.equalize(pw.Response([10, 24000], [gain + 0j] * 2), BAND, fs=48000, numtaps=64, **options)
    np.testing.assert_allclose(design.b, np.eye(64)[tap], atol=1e-9)


def test_loudspeakers_that_are_equalised_apart_add_in_phase(design, speaker, judge):
    s = 1j * speaker.f / 180
    other = pw.Response(speaker.f, speaker.h * (s**2 + 0.8 * s + 1) / (s**2 + 0.5 * s + 1))
    second = pw.equalize(other, BAND, **AUDIO)
    assert second.latency == design.latency == 960  # Two periods of 100 Hz.
    assert np.abs(np.angle(judge(second, other, BAND).total / judge(design, speaker, BAND).total, deg=True)).max() < 3


def test_the_latency_in_audio_keeps_to_its_ceiling_and_can_be_searched(design, speaker):
    assert pw.equalize(speaker, BAND, **AUDIO, max_latency="10 ms").latency == 480
    assert pw.equalize(speaker, BAND, **AUDIO, latency="lowest").latency < design.latency


@pytest.mark.parametrize("band", [(0, 24000), (0, 12000), (3000, 24000)])
def test_a_known_digital_system_is_inverted_up_to_the_ends_of_the_axis(band, judge):
    f = np.linspace(0, 24000, 1025)
    response = pw.Response(f, signal.freqz([0, 0, 1], [1, -0.2, 0.1], f, fs=48000)[1])
    result = judge(pw.equalize(response, band, fs=48000, numtaps=128), response, band)
    assert np.ptp(result.gain) < 0.05
    assert np.ptp(result.bend) < 0.5


@pytest.mark.parametrize("step", [8, 16])
def test_sparse_points_are_enough(speaker, judge, step):
    sparse = pw.Response(speaker.f[::step], speaker.h[::step])
    assert np.ptp(judge(pw.equalize(sparse, BAND, **AUDIO), sparse, BAND).gain) < 0.2


def test_noise_is_not_taken_for_a_room(speaker, judge):
    noise = np.random.default_rng(0).normal(size=(2, len(speaker.f))) * 0.02
    noisy = pw.Response(speaker.f, speaker.h * np.exp(noise[0] + 1j * noise[1]))
    assert np.ptp(judge(pw.equalize(noisy, BAND, **AUDIO), speaker, BAND).bend) < 10


def test_gain_alone_is_taken_as_minimum_phase(speaker, judge):
    design = pw.equalize(pw.Response(speaker.f, np.abs(speaker.h)), BAND, **AUDIO)
    assert design.latency == 0
    assert np.ptp(judge(design, speaker, BAND).gain) < 0.05
    assert "taken to be minimum phase" in str(design)


def test_a_room_is_smoothed_and_its_phase_left_alone(room):
    design = pw.equalize(room, (200, 10000), numtaps=4096)
    assert (design.fs, design.latency) == (48000, 0)
    assert design.delay == pytest.approx(100, abs=2)
    assert "1/12 octave" in str(design)
    f, h = signal.freqz(design.apply(np.fft.irfft(pw.read_response(room).h)), worN=1 << 15, fs=48000)
    thirds = [np.mean(np.abs(h[(low <= f) & (f < 1.26 * low)]) ** 2) for low in np.geomspace(200, 7900, 17)]
    assert np.ptp(10 * np.log10(thirds)) < 1.5


@pytest.mark.parametrize("center", [1950e6, 1930e6])
def test_a_radio_band_gets_complex_taps_that_cut_nothing_away(bandpass, judge, center):
    band = (1922e6, 1978e6)
    design = pw.equalize(bandpass, band, fs=122.88e6, center=center, numtaps=31)
    result = judge(design, bandpass, band, center)
    assert np.iscomplexobj(design.b)
    assert np.ptp(result.gain) < 0.02
    assert np.ptp(result.bend) < 0.1
    assert result.own_gain().min() > -3


def test_too_few_taps_are_named_as_the_cause(speaker):
    assert "These taps resolve about 190 Hz" in " ".join(str(pw.equalize(speaker, BAND, fs=48000, numtaps=256)).split())


def test_a_poor_filter_is_not_silent(speaker):
    with pytest.warns(pw.DesignWarning, match="falls short"):
        pw.equalize(speaker, BAND, fs=48000, numtaps=2)


def test_too_much_latency_is_named_as_the_cause(speaker):
    with pytest.warns(pw.DesignWarning, match="lower the latency"):
        pw.equalize(speaker, BAND, fs=48000, numtaps=1024, latency=1020, correct="both")


def test_a_filter_that_leaves_most_of_a_small_error_is_not_silent():
    f = np.linspace(1.9e9, 2e9, 201)
    rippled = pw.Response(f, 1 + 0.1 * np.exp(-2j * np.pi * f * 5e-8))
    with pytest.warns(pw.DesignWarning, match="falls short"):
        pw.equalize(rippled, (1.91e9, 1.99e9), fs=5e9, numtaps=8)


def test_a_band_past_the_measurement_is_refused_with_round_edges_that_work():
    measured = pw.Response([20.2909, 1000, 19896.97], [1, 1, 1])
    with pytest.raises(pw.SpecError, match=r"Narrow it to 20\.3:19800\."):
        pw.equalize(measured, (20, "20k"), fs=48000, numtaps=64)


def test_a_slow_signal_is_not_taken_for_sound(judge):
    f = np.linspace(0.05, 250, 2000)
    s = 1j * f
    amplifier, band = pw.Response(f, s / (s + 0.3) / (1 + 1.41 * s / 110 + (s / 110) ** 2)), (5, 150)
    design = pw.equalize(amplifier, band, fs=500, numtaps=101)
    found = judge(design, amplifier, band)
    assert design.latency < 10
    assert np.ptp(found.gain) < 0.2
    assert np.ptp(found.bend) < 1
    assert pw.equalize(amplifier, band, fs=500, numtaps=101, max_pre_ringing="0 dB").latency == 50
