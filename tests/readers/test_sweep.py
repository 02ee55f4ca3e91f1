import runpy
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

import phasewright as pw
from phasewright._app.cli import main
from phasewright._readers import read_with_remarks

SIMULATION = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "sofa.py"))
FS, SWEEP = 48000, SIMULATION["sweep"](1.0)
SOFA = SIMULATION["Sofa"](seconds=0.15)
ROOM = SOFA.impulse()
HEARD = SOFA.record(ROOM, SWEEP, late=0)
NOISE = np.random.default_rng(0).normal(size=6 * FS)
TWICE = np.tile(np.pad(SWEEP, (0, FS // 2)), 2)


@pytest.fixture
def wav(tmp_path):
    def write(name, samples, fs=FS, subtype="FLOAT"):
        soundfile.write(path := tmp_path / f"{name}.wav", samples, fs, subtype)
        return str(path)

    return write


@pytest.fixture
def swept(wav):
    def read(recording, stimulus=SWEEP, played_at=FS):
        response, remarks = read_with_remarks(wav("heard", recording), stimulus=wav("played", stimulus, played_at))
        return response, " ".join(remarks)

    return read


def misfit(response, late=0.0, low=60, high=18000):
    """The r.m.s. complex error against the room's true response, as a share, with octaves counting alike."""
    index = np.searchsorted(response.f, np.geomspace(low, high, 300))
    true = signal.freqz(ROOM / 10, worN=response.f[index], fs=FS)[1] * np.exp(-2j * np.pi * response.f[index] * late)
    return np.linalg.norm(response.h[index] - true) / np.linalg.norm(true)


def test_the_harmonics_are_cut_away_and_the_flight_time_is_kept(swept):
    response = swept(np.pad(HEARD, (FS // 4, 0)))[0]
    assert misfit(response, late=0.25) < 0.012  # The cubic term itself takes 0.75% off the fundamental.
    plain = np.fft.rfft(HEARD, 1 << 17) / np.fft.rfft(SWEEP, 1 << 17)
    assert misfit(pw.Response(np.fft.rfftfreq(1 << 17, 1 / FS), plain)) > 0.012


@pytest.mark.parametrize("lead", [3 * FS, -FS // 20])
def test_time_0_is_the_first_sample_whatever_the_lead_in(swept, lead):
    response, _ = swept(np.r_[3e-5 * NOISE[:lead], HEARD] if lead > 0 else HEARD[-lead:])
    assert misfit(response, late=lead / FS, low=100) < 0.012


@pytest.mark.parametrize(("sound", "is_swept"), [(HEARD, True), (ROOM, False)], ids=["sweeps", "impulses"])
def test_aligned_recordings_keep_their_timing(wav, sound, is_swept):
    def aligned(*leads):
        files = {name: wav(name, np.pad(sound, (lead, 0))) for name, lead in zip(("near", "far"), leads, strict=True)}
        return pw.align(files, (200, 8000), numtaps=1024, stimulus=wav("played", SWEEP) if is_swept else None)

    channels = aligned(65_500, 65_596).details["channels"]
    assert channels["near"]["delay"] - channels["far"]["delay"] == pytest.approx(96, abs=0.01)
    with pytest.raises(pw.SpecError, match=r"far arrives 2\.73 s after near, so they were not measured on one clock"):
        aligned(0, (1 << 17) + 96)


@pytest.mark.parametrize("stimulus", [TWICE, NOISE[:FS] / 8], ids=["two sweeps", "noise"])
@pytest.mark.parametrize("ppm", [0, -80, 300])
def test_another_clock_is_measured_and_undone(swept, stimulus, ppm):
    heard = np.pad(signal.fftconvolve(stimulus, ROOM / 10), (0, FS))[:200_000]
    heard = np.pad(heard, (0, 200_000 - heard.size))
    response, remarks = swept(signal.resample(heard, 200_000 + ppm // 5), stimulus)
    assert ("clock" in remarks) == bool(ppm)
    assert misfit(response) < 0.01


def test_one_sweep_on_another_clock_gives_the_gain_and_says_so(swept):
    response, remarks = swept(signal.resample(HEARD[:75_000], 75_015))
    assert "taken to share a clock" in remarks
    inside = (response.f > 100) & (response.f < 15000)
    true = np.abs(signal.freqz(ROOM / 10, worN=response.f[inside] * 1.0002, fs=FS)[1])
    assert np.median(np.abs(np.abs(response.h[inside]) / true - 1)) < 0.02


def test_what_is_wrong_with_a_recording_is_named(swept):
    assert "clipped" not in swept(HEARD)[1] + swept(np.round(SWEEP * 2**15) / 2**15)[1]
    assert "is clipped at" in swept(HEARD.clip(-0.8 * HEARD.max(), 0.8 * HEARD.max()))[1]
    response, remarks = swept(np.r_[HEARD, 1.2 * HEARD])
    assert "more than once" in remarks
    assert misfit(response) < 0.012
    response, remarks = swept(HEARD, signal.resample_poly(SWEEP, 2, 1), 96000)
    assert "96 kHz and the recording 48 kHz" in remarks
    assert misfit(response, high=15000) < 0.015
    response, remarks = swept(HEARD[FS // 3 :])
    assert "misses a part" in remarks
    assert 150 < response.f[0] < 300


def test_a_band_that_was_not_played_is_refused(wav):
    bass = signal.chirp(np.arange(2 * FS) / FS, 10, 2, 300, "logarithmic") * signal.windows.tukey(2 * FS, 0.05)
    with pytest.raises(pw.SpecError, match="reaches outside the measurement"):
        pw.equalize(wav("heard", SOFA.record(ROOM, bass / 2)), (30, 1000), numtaps=64, stimulus=wav("bass", bass))


@pytest.mark.parametrize("recording", [ROOM, NOISE[:FS], SOFA.record(ROOM, SIMULATION["sweep"](1.5)), HEARD[:40]])
def test_the_wrong_stimulus_is_refused(swept, recording):
    with pytest.raises(pw.FileError, match=r"not found in this recording|too little of the stimulus"):
        swept(recording)


@pytest.mark.parametrize(
    "recording",
    [
        np.r_[NOISE / 200, HEARD, NOISE / 200],
        np.r_[NOISE / 30, HEARD[::-1]],
        np.r_[HEARD, np.zeros(5 * FS), HEARD / 2],
        np.r_[0.9, np.zeros(FS), HEARD],
        np.r_[NOISE / 200, signal.sosfilt(signal.butter(4, 300, fs=FS, output="sos"), SIMULATION["sweep"](4))],
    ],
    ids=["in noise", "falling", "twice", "after a click", "a subwoofer"],
)
def test_a_sweep_without_its_stimulus_is_refused(wav, recording):
    with pytest.raises(pw.FileError, match=r"recording of a sweep.*--stimulus"):
        pw.read_response(wav("heard", recording))


def test_every_door_takes_a_stimulus_and_none_overwrites_it(wav, tmp_path, capsys):
    heard, played = wav("heard", HEARD), wav("played", SWEEP)
    (spec := tmp_path / "spec.toml").write_text(
        'fs = 48000\n[filter]\nnumtaps = 3\n[plant]\nfile = "heard.wav"\nstimulus = "played.wav"\n'
        "[[band]]\nedges = [1000, 1000.1]\ngain = 0\ntolerance = 1\n[[band]]\nedges = [0, 100]\nuse_plant = false\n"
    )
    assert pw.run(spec).spec.plant == pw.read_response(heard, stimulus=played)
    assert main(["design", str(spec), "--jobs", "1", "-o", f"{tmp_path}/specs/"]) == 0
    words = ["equalize", heard, "--stimulus", played, "--band", "500:5000", "--numtaps", "256"]
    assert main([*words, "--each", "--jobs", "1", "-o", str(tmp_path / "each")]) == 0
    assert main([*words, "-o", played]) == 2
    assert "is also an input" in capsys.readouterr().err


def test_a_loopback_beside_the_microphone(wav, tmp_path):
    late = 3000  # The interface's own delay, which the loopback takes out.
    loop = np.pad(SWEEP, (late, HEARD.size - SWEEP.size)) + 1e-5 * NOISE[: late + HEARD.size]
    path = wav("both", np.column_stack([np.pad(HEARD, (late, 0)), loop]))
    response = pw.read_response(path, stimulus_channel=2)
    assert misfit(response) < 0.012
    assert response == pw.read_response(path, channel=1, stimulus=path, stimulus_channel="right")
    words = ["--band", "500:5000", "--numtaps", "256", "--stimulus-channel", "2", "--channel", "all"]
    assert main(["equalize", path, *words, "-o", str(tmp_path / "eq.json")]) == 0
    np.testing.assert_allclose(pw.load(tmp_path / "eq.json").b, pw.equalize(response, (500, 5000), numtaps=256).b)
    with pytest.raises(pw.FileError, match=r"channels that differ\. Set the option stimulus_channel"):
        pw.read_response(path, channel=1, stimulus=path)
    with pytest.raises(pw.FileError, match="channel 2 is the stimulus itself"):
        pw.read_response(path, channel=2, stimulus_channel=2)


def test_a_stimulus_with_an_absurd_rate_is_refused(swept):
    with pytest.raises(pw.FileError, match="stimulus has fs = 1 Hz and the recording 48 kHz"):
        swept(HEARD, played_at=1)


def test_a_recording_may_be_longer_than_an_impulse_response(swept, monkeypatch):
    monkeypatch.setattr("phasewright._readers.impulse.MAX_FRAMES", HEARD.size // 2)
    assert misfit(swept(HEARD)[0]) < 0.012


def test_an_array_in_one_file_is_several_measurements(wav):
    seats = np.column_stack([ROOM, 0 * ROOM, SOFA.impulse()])
    job = {"band": (500, 5000), "numtaps": 512}
    apart = pw.equalize([wav("first", seats[:, 0]), wav("third", seats[:, 2])], **job)
    for channel in ("all", "1,3", [1, 3]):
        together = pw.equalize(wav("array", seats), **job, channel=channel)
        np.testing.assert_array_equal(together.b, apart.b)
    assert "array.wav, channel 3" in str(together)
    with pytest.raises(pw.SpecError, match=r"different rates, 44\.1 kHz and 48 kHz"):
        pw.equalize([wav("first", ROOM), wav("slow", ROOM, 44100)], **job)
