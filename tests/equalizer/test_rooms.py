"""Simulated rooms, judged with SciPy at seats that the design did not see."""

import json

import numpy as np
import pytest
import soundfile
from matplotlib.figure import Figure
from scipy import signal

import phasewright as pw

FS, BAND = 48000, (100, 16000)
JOB = {"band": BAND, "numtaps": 2048}
F = np.fft.rfftfreq(1 << 15, 1 / FS)


@pytest.fixture(scope="module")
def sofa(script, tmp_path_factory):
    """Three seats as files, and two more. Each has its own level and flight time, and one is wired backwards."""
    sofa, folder = script("sofa").Sofa(1, seconds=0.15), tmp_path_factory.mktemp("sofa")
    sofa.seats = [scale * sofa.impulse() for scale in (1, -0.5, 2, 1, 1)]
    sofa.files = [folder / f"{number}.wav" for number in range(3)]
    for path, seat in zip(sofa.files, sofa.seats, strict=False):
        soundfile.write(path, seat, FS, "FLOAT")
    return sofa


@pytest.fixture(scope="module")
def both(sofa):
    return pw.equalize(sofa.files, **JOB, correct="both")


def pre_echo(design, seats):
    sizes = [np.abs(design.apply(np.pad(seat, (300, 4096)))) for seat in seats]
    return max(20 * np.log10(one[: np.argmax(one > one.max() / 2) - 240].max() / one.max() + 1e-10) for one in sizes)


def excess_left(design, sofa):
    """Of the filter times the loudspeaker's crossover, in degrees r.m.s. about a straight line."""
    own = design.response(F)
    cepstrum = np.fft.irfft(np.log(np.abs(own)))
    minimum = 2 * np.fft.rfft(cepstrum[: len(F) - 1], len(cepstrum)).imag
    phase = np.unwrap(np.angle(own * signal.sosfreqz(sofa.crossover, F, fs=FS)[1])) - minimum
    f = np.geomspace(300, 10000, 200)
    phase = np.interp(f, F, phase)
    return np.degrees(np.std(phase - np.polyval(np.polyfit(f, phase, 1), f)))


def test_the_loudspeakers_phase_is_undone_and_no_seat_rings(sofa, both):
    gain = pw.equalize(sofa.files, **JOB)
    assert gain.latency == 0
    assert excess_left(gain, sofa) > 35
    assert excess_left(both, sofa) < 3
    assert pre_echo(both, sofa.seats) < -60


def test_each_seats_figures_are_those_of_its_own_samples(sofa, both):
    inside = (BAND[0] <= F) & (BAND[1] >= F)
    for seat, row in zip(sofa.seats, both.details["measurements"], strict=False):
        gain = 20 * np.log10(np.abs(np.fft.rfft(seat, 1 << 15) * both.response(F)))[inside]
        assert row["gain_rms_db"][1] == pytest.approx(np.cov(gain, aweights=1 / F[inside], ddof=0) ** 0.5, rel=0.01)
        assert row["pre_ringing_db"][1] == pytest.approx(pre_echo(both, [seat]), abs=0.1)
        assert row["direct_excess_phase_rms_deg"][1] < 10 < 30 < row["direct_excess_phase_rms_deg"][0]
    assert "of the smoothed average" in str(both)


def test_each_seat_survives_saving_in_a_small_file(both, tmp_path):
    both.save(path := tmp_path / "sofa.json")
    assert path.stat().st_size < 500_000
    loaded = pw.load(path)
    assert str(loaded) == str(both)
    panels = {axes.get_title("left"): len(axes.lines) for axes in loaded.plot(Figure()).axes}
    assert panels["Each measurement's gain, by sixths of an octave"] == 6
    assert {"Step response of the first measurement", "Decay of the first measurement"} < panels.keys()
    document = json.loads(path.read_text())
    document["display"]["each"]["gain"]["after"][0].pop()
    path.write_text(json.dumps(document))
    assert "display.each was damaged" in str(pw.load(path))
    document["details"]["measurements"][0]["gain_rms_db"] = "loud"
    path.write_text(json.dumps(document))
    with pytest.raises(pw.FileError, match=r"details\.measurements"):
        pw.load(path)


def test_inverting_the_reflections_rings_elsewhere_so_it_takes_two_options(sofa):
    held = pw.equalize(sofa.files[0], **JOB, correct="both", window=0)
    assert "would ring more than max_pre_ringing" in " ".join(str(held).split())
    assert pre_echo(held, sofa.seats) < -60
    with pytest.warns(pw.DesignWarning, match="falls short"):
        free = pw.equalize(sofa.files[0], **JOB, correct="both", window=0, max_pre_ringing="0 dB")
    assert pre_echo(free, sofa.seats[1:]) > -50


def test_a_stricter_limit_gives_up_more_of_the_bass(sofa):
    job = {"response": sofa.files, **JOB, "correct": "both", "latency": "10 ms"}
    limit = round(pre_echo(pw.equalize(**job), sofa.seats[:3])) - 8
    strict = pw.equalize(**job, max_pre_ringing=f"{limit} dB")
    assert pre_echo(strict, sofa.seats[:3]) <= limit
    assert "left as it is below" in str(strict)
    assert excess_left(strict, sofa) < 15


@pytest.mark.filterwarnings("ignore::phasewright.DesignWarning")
def test_rounding_is_judged_by_a_stated_limit(sofa, tmp_path):
    pw.equalize(sofa.files, **JOB, correct="both", max_pre_ringing="-60 dB").save(tmp_path / "room.json")
    rounded = [pw.load(tmp_path / "room.json").quantize(bits) for bits in (16, 12, 11)]
    kept = [pre_echo(one, sofa.seats[:3]) <= -60 for one in rounded]
    assert [one.met for one in rounded] == kept
    assert set(kept) == {True, False}


def test_a_limit_under_the_noise_is_missed_aloud(sofa, tmp_path):
    noisy = sofa.seats[0] + 1e-3 * np.random.default_rng(0).normal(size=len(sofa.seats[0]))
    soundfile.write(path := tmp_path / "noisy.wav", noisy, FS, "FLOAT")
    with pytest.warns(pw.DesignWarning, match="own noise"):
        assert not pw.equalize(path, **JOB, max_pre_ringing="-60 dB").met
    assert excess_left(pw.equalize(path, **JOB, correct="both"), sofa) < 6  # The default allows for the noise.


def test_a_flat_reference_is_matched_by_the_direct_sound(sofa):
    flat = pw.Response(F, 0.5 * np.exp(-2j * np.pi * F * 300 / FS))
    design = pw.equalize(sofa.files[1], **JOB, reference=flat, max_boost="20 dB")
    assert "1/12 octave" in str(design)
    assert pre_echo(design, sofa.seats) < -60
    heard = design.apply(sofa.seats[1])
    assert heard.argmax() == np.abs(heard).argmax() == pytest.approx(300 + design.latency, abs=1)


def test_a_band_of_bass_alone_is_a_room_too(sofa):
    design = pw.equalize(sofa.files[0], (150, 400), numtaps=4096, correct="both", smoothing="1/6")
    assert "1.2 cycles" in str(design)
    assert pre_echo(design, sofa.seats) < -60


def test_an_allpass_serves_a_room_too(sofa):
    design = pw.equalize(sofa.files, (300, 8000), order=4, correct="excess-phase")
    assert excess_left(design, sofa) < 15
    assert pre_echo(design, sofa.seats) < -60


@pytest.mark.parametrize("window", ["4 ms", "3 cycles"])
def test_a_window_shuts_out_an_echo(window, tmp_path):
    direct = signal.lfilter([1], [1, -0.5], np.eye(1, 2000, 300)[0])
    soundfile.write(path := tmp_path / "echo.wav", direct + 0.7 * np.roll(direct, 240), FS, "FLOAT")
    design = pw.equalize(path, (1500, 12000), numtaps=512, window=window)
    _, h = signal.freqz(design.apply(direct), worN=np.geomspace(1500, 12000, 300), fs=FS)
    assert np.ptp(20 * np.log10(np.abs(h))) < 0.2
    assert window in str(design)


@pytest.mark.parametrize("size", [{"numtaps": 48}, {"numtaps": 256}, {"order": 3, "phase_offset": 0}])
def test_max_latency_is_a_ceiling(speaker, size):
    job = {"band": (2000, 8000), "fs": FS, **size}
    free = pw.equalize(speaker, **job)
    assert pw.equalize(speaker, **job, max_latency="1 s").latency == free.latency
    assert 0 < pw.equalize(speaker, **job, max_latency=0.9 * free.latency).latency <= 0.9 * free.latency


def test_latency_that_is_only_silence_names_max_latency(speaker):
    with pytest.warns(pw.DesignWarning, match="only silence.*max_latency"):
        design = pw.equalize(speaker, (1000, 8000), fs=FS, numtaps=512, correct="gain", latency="2 ms")
    assert np.abs(design.b).argmax() == design.latency == 96


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 5}, 'a gate such as "5 ms"'),
        ({"window": "0.2 cycles"}, "1 to 50 cycles"),
        ({"window": "-3 ms"}, "above 0"),
        ({"max_pre_ringing": 60}, 'mean "-60dB"'),
        ({"max_pre_ringing": "-60 dB", "fs": 1e6}, "not audio"),
        ({"max_latency": "-1 ms"}, "0 or more"),
        ({"max_latency": 10, "latency": 20}, "is over max_latency"),
    ],
)
def test_bad_options_are_refused(speaker, options, message):
    with pytest.raises(pw.SpecError, match=message):
        pw.equalize(speaker, **JOB | {"fs": FS} | options)
