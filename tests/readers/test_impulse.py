"""All sounds here are simulated."""

import io

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose
from scipy import signal

from phasewright._dsp import Interpolant, flight_time
from phasewright._readers import waveform
from phasewright._util.errors import FileError

FS = 48000
TIME = np.arange(FS) / FS
NOISE = np.random.default_rng(0).normal(size=FS)
PULSE = -signal.lfilter(*signal.butter(2, [100, 8000], "bandpass", fs=FS), signal.unit_impulse(4000, 100))
ROOM = 0.1 * NOISE * np.exp(-TIME / 0.1)
SWEEP = 0.5 * signal.chirp(TIME, 20, 1, 20000, "logarithmic")


def wav(samples, subtype="FLOAT", kind="WAV"):
    stream = io.BytesIO()
    soundfile.write(stream, samples, FS, subtype, format=kind)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("subtype", "kind", "error"),
    [
        ("PCM_16", "WAV", 0.02),
        ("PCM_24", "WAVEX", 3e-4),
        ("FLOAT", "WAV", 1e-6),
        ("DOUBLE", "RF64", 1e-12),
        ("PCM_24", "FLAC", 3e-4),
        ("PCM_24", "AIFF", 3e-4),
    ],
)
def test_the_spectrum_is_that_of_freqz(read, subtype, kind, error):
    response, remarks = read(wav(PULSE, subtype, kind), "any.name")
    assert (response.fs, response.f[0], response.f[-1], remarks) == (FS, 0, FS / 2, "")
    assert_allclose(response.h[10::97], signal.freqz(PULSE, worN=response.f[10::97], fs=FS)[1], atol=error)


def test_a_peak_near_the_end_keeps_its_flight_time(read):
    response, _ = read(wav(signal.unit_impulse(1 << 15, 32000)))
    assert flight_time(response) == pytest.approx(32000 / FS)
    assert Interpolant(response).at(1000.123) == pytest.approx(np.exp(-2j * np.pi * 1000.123 * 32000 / FS))


def test_a_circular_response_is_unrolled(read):
    taps = signal.firwin(101, 5000, fs=FS)
    response, remarks = read(wav(np.roll(np.pad(taps, (0, 923)), -50)))
    assert_allclose(response.h[response.f < 3000], 1, atol=0.01)
    assert "time before 0" in remarks


def test_channels(read):
    stereo = wav(np.column_stack([PULSE, PULSE / 2]))
    with pytest.raises(FileError, match=r"2 channels that differ. Set the option channel"):
        read(stereo)
    with pytest.raises(FileError, match="channel = 0: use a whole number from 1 to 2"):
        read(stereo, channel=0)
    right, remarks = read(stereo, channel="Right")
    assert right == read(stereo, channel="2")[0] == read(stereo, channel=1)[0] / 2
    assert remarks == "Took channel 2 of 2."
    assert read(wav(np.column_stack([0 * PULSE, PULSE, PULSE])))[1] == "Took channel 2 of 3."


@pytest.mark.parametrize(
    "sound",
    [
        SWEEP,
        SWEEP[::-1],
        signal.fftconvolve(SWEEP, ROOM) / 50,
        signal.lfilter(*signal.butter(2, 300, fs=FS), SWEEP),
        np.pad(SWEEP, FS) + 0.01,
        NOISE / 5,
    ],
)
def test_a_recording_is_refused(read, sound):
    with pytest.raises(FileError, match="not an impulse response"):
        read(wav(sound))


@pytest.mark.parametrize(
    "sound",
    [
        ROOM,
        np.pad(ROOM, (FS, 0)),
        signal.sosfilt(signal.butter(4, [20, 80], "bandpass", fs=FS, output="sos"), signal.unit_impulse(FS)),
        np.sin(2 * np.pi * 1000 * TIME) * np.exp(-TIME / 0.1),
        np.pad(PULSE, (0, FS - PULSE.size)) + 0.003 * NOISE,
    ],
)
def test_a_long_or_noisy_impulse_response_is_no_recording(read, sound):
    response, remarks = read(wav(sound))
    assert response.h[0].real == pytest.approx(sound.sum(), abs=1e-4)
    assert remarks == ""


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (wav(PULSE)[:5000], "cut short: it has 5,000 of"),
        (b"RIFF\0\0\0\0WAVEjunk", "cannot be decoded"),
        (wav(np.zeros(100)), "silent"),
        (wav(np.zeros(0)), "silent"),
        (wav([1, 0, np.nan]), "sample 2 is nan"),
    ],
    ids=range(5),
)
def test_refusals(read, content, message):
    with pytest.raises(FileError, match=message):
        read(content)


def test_the_limit_on_length(read):
    with pytest.raises(FileError, match="over the limit of 4,194,304"):
        read(wav(np.zeros(waveform.MAX_FRAMES + 1), "PCM_U8"))


def test_a_cut_rf64_file_is_refused(read):
    with pytest.raises(FileError, match="cut short"):
        read(wav(PULSE, kind="RF64")[:5000])


def test_flac_that_states_no_length(read):
    whole = wav(PULSE, "PCM_24", "FLAC")
    streamed = whole[:21] + bytes([whole[21] & 0xF0]) + bytes(20) + whole[42:]  # No count, and no checksum.
    assert read(streamed)[0] == read(whole)[0]
