"""All loudspeakers here are simulated. Results are measured with SciPy alone."""

import functools
import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
from device_filters import quietly
from scipy import signal

import phasewright as pw
from phasewright._app.cli import main

FS = 16000
F = np.fft.rfftfreq(4096, 1 / FS)


def driver(low=None, high=None, gain=1.0, delay=0.0, order=2):
    h = gain * np.exp(-2j * np.pi * F / FS * (40 + delay))
    for edge, kind in ((low, "highpass"), (high, "lowpass")):
        if edge:
            h = h * signal.sosfreqz(signal.butter(order, edge, kind, fs=FS, output="sos"), F, fs=FS)[1]
    return pw.Response(F, h + 1e-9, fs=FS)


def heard(bank, channels, low, high):
    inside = (low <= F) & (high >= F)
    return F[inside], [(signal.freqz(bank[name].b, 1, F, fs=FS)[1] * channels[name].h)[inside] for name in bank]


def decibels(h):
    return 20 * np.log10(np.abs(h))


PEERS = {"left": driver(60, 7000), "right": driver(60, 6000, -0.5, 7.4), "rear": driver(50, 7500, 2, -11.7)}
WAYS = {"woofer": driver(60, 3000, delay=3.3), "tweeter": driver(500, gain=-1.5)}


@functools.cache
def two_ways():
    return pw.align(WAYS, (150, 7000), crossovers="1 kHz", numtaps=400, correct="both")


@pytest.mark.parametrize("correct", ["gain", "auto"])
def test_peers_end_alike(correct):
    bank = pw.align(PEERS, (200, 5000), numtaps=256, correct=correct, target=[(200, "3 dB"), (5000, "0 dB")])
    f, (left, *others) = heard(bank, PEERS, 300, 4000)
    assert np.ptp(decibels(left) + 3 * np.log(f / 200) / np.log(25)) < 0.2
    for other in others:
        assert np.abs(decibels(other / left)).max() < 0.2
        assert np.abs(np.angle(other / left, deg=True)).max() < (1 if correct == "auto" else 4)
    settings = bank.details["channels"]
    assert [one["polarity"] for one in settings.values()] == [1, -1, 1]
    assert [one["level_db"] for one in settings.values()] == pytest.approx([-6, 0, -12], abs=0.15)


def test_two_ways_add_up_to_a_delay():
    f, (low, high) = heard(two_ways(), WAYS, 150, 7000)
    phase = np.unwrap(np.angle(low + high))
    assert np.degrees(np.ptp(phase - np.polyval(np.polyfit(f, phase, 1), f))) < 3
    assert np.ptp(decibels(low + high)) < 0.25
    assert np.ptp(decibels(low + high)) == pytest.approx(two_ways().details["sum"][0]["ripple_db"], abs=0.02)
    assert decibels(two_ways()["tweeter"].response(np.arange(100))).max() < -45
    assert two_ways().met


@pytest.mark.parametrize("slope", [12, "48 dB"])
def test_three_ways_are_linkwitz_riley(slope):
    ways = {"low": driver(gain=2), "middle": driver(gain=-1, delay=-9.5), "high": driver(delay=5.25)}
    bank = pw.align(ways, (40, 7000), crossovers=[400, 2000], slope=slope, numtaps=512, correct="gain")
    f, parts = heard(bank, ways, 40, 7000)
    order = 1 if slope == 12 else 4
    assert np.ptp(decibels(sum(parts))) < 0.1
    wanted = signal.sosfreqz(signal.butter(order, 400, fs=FS, output="sos"), f, fs=FS)[1] ** 2
    assert np.abs(parts[0]) == pytest.approx(np.abs(wanted), abs=0.01)
    assert np.abs(sum(parts)) == pytest.approx(np.sum(np.abs(parts), axis=0), abs=0.005)


def test_a_crossover_that_asks_too_much_is_named_and_held_back():
    ways = {"woofer": driver(high=3000), "tweeter": driver(2000)}
    with pytest.warns(pw.DesignWarning, match="asks tweeter for more than it can give.*Raise the crossover"):
        bank = pw.align(ways, (100, 7000), crossovers=700, slope=12, numtaps=512, correct="gain")
    gain = decibels(bank["tweeter"].response(F[1:]))
    assert gain.max() <= 6
    assert gain[F[1:] < 150].max() < -3


def test_a_crossover_below_a_tweeters_resonance_is_named():
    ways = {"woofer": driver(high=3000), "tweeter": driver(1100)}
    with pytest.warns(pw.DesignWarning, match="asks tweeter for more.*strains the driver"):
        pw.align(ways, (100, 7000), crossovers=700, numtaps=256, correct="gain")


def test_too_few_taps_to_protect_a_driver_miss():
    with pytest.warns(pw.DesignWarning) as caught:
        bank = pw.align({"sub": driver(), "main": driver()}, (20, 7000), crossovers=80, numtaps=64, correct="gain")
    assert any("main is not protected" in str(one.message) for one in caught)
    assert not bank.met


def test_a_neighbour_fills_a_dip():
    notch = signal.freqz(*signal.iirpeak(1150, 3, fs=FS), F, fs=FS)[1]
    ways = {"low": driver(gain=3), "high": pw.Response(F, driver().h * (1 - 0.9 * notch), fs=FS)}
    bank = quietly(pw.align, ways, (100, 7000), crossovers=1000, numtaps=512, correct="gain")
    assert np.ptp(decibels(sum(heard(bank, ways, 100, 7000)[1]))) < 3


def test_the_worst_case_stays_that_of_every_seat():
    seats = [driver(high=7000), driver(high=6000)]
    options = {"numtaps": 32, "gain_tolerance": "1 dB", "combine": "worst-case", "method": "least-squares"}
    bank = pw.align({"a": seats, "b": [2 * seat for seat in seats]}, (200, 5000), **options)
    assert bank.met
    assert len(bank["b"].spec.plants) == 2
    assert 0.1 < bank["b"].error == pytest.approx(bank["a"].error, rel=0.05)
    assert "worst" in str(bank["b"])


def test_a_stated_limit_on_pre_ringing_is_judged_on_the_sum():
    echo = pw.Response(F, driver(delay=200).h + 0.01 * driver().h, fs=FS)
    with pytest.warns(pw.DesignWarning) as caught:
        bank = pw.align({"a": echo, "b": echo}, (200, 5000), numtaps=64, correct="gain", max_pre_ringing="-60 dB")
    assert any("The sum rings ahead at -40 dB" in str(one.message) for one in caught)
    assert not bank.met


def test_tolerances_and_a_latency_reach_every_channel():
    pair = {name: PEERS[name] for name in ("left", "right")}
    bank = pw.align(pair, (200, 5000), numtaps="auto", gain_tolerance="0.2 dB")
    assert bank.met
    assert "Biquads" not in str(bank)
    assert all(np.ptp(decibels(one)) < 0.4 for one in heard(bank, pair, 200, 5000)[1])
    bank = pw.align(pair, (200, 5000), numtaps=128, max_latency=10, correct="gain")
    assert min(one.latency for one in bank.values()) == 10


@pytest.mark.parametrize(
    ("channels", "options", "message"),
    [
        ({"sub": driver(high=100, order=4), "dome": driver(3000, order=4)}, {"crossovers": 500}, "do not overlap"),
        ({"dome": driver(2000), "cone": driver(high=1000)}, {"crossovers": 1500}, "from low to high"),
        ({"a": driver(), "b": pw.Response(F, driver().h, fs=44100)}, {}, "rates differ: a at 16 kHz, and b"),
        ({"a": driver(), "b": driver(delay=300)}, {"correct": "gain"}, "a must wait.*one clock"),
        ({"a": driver(), "b": "missing.wav"}, {}, "^b: missing.wav"),
        ({"a": driver()}, {}, "2 to 64 channels"),
        ([driver(), driver()], {}, "give a dict"),
        (WAYS, {"crossovers": [500, 2000]}, "one between each two"),
        (WAYS, {"crossovers": 7500}, "inside the band"),
        (WAYS, {"crossovers": 1000, "slope": 4}, "For order 4, write 24"),
        (WAYS, {"slope": 24}, "is for crossovers"),
        (WAYS, {"center": 4000}, "give equalize a reference"),
        (WAYS, {"order": 4}, "Give numtaps"),
    ],
)
def test_refusals(channels, options, message):
    with pytest.raises(pw.PhasewrightError, match=message):
        pw.align(channels, (50, 7000), numtaps=128, **options)


def test_the_command_takes_seats_and_spares_its_inputs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, delay in (("l1", 0), ("l2", 9), ("r1", 5), ("r2", -8)):
        soundfile.write(f"{name}.wav", np.fft.irfft(driver(60, 7000, 0.5, delay).h)[:1024], FS, "FLOAT")
    command = [
        "align",
        "l=l1.wav,l2.wav",
        "r=r1.wav,r2.wav",
        "--band",
        "200:5000",
        "--numtaps",
        "128",
        "--correct",
        "gain",
        "-o",
    ]
    assert main([*command, "out.json"]) == 0
    details = pw.load("out.json").details
    assert details["channels"]["l"]["delay"] == pytest.approx(5, abs=0.01)
    assert details["sum"][0]["after_db"] < 0.1 < 1 < details["sum"][1]["after_db"]
    assert [main([*command, name]) for name in ("r2.wav", "out.coe")] == [2, 2]
    assert main(["align", "l1.wav", "r1.wav", "--band", "200:5000"]) == 2
    assert "Write NAME=FILE" in capsys.readouterr().err


def test_a_system_is_saved_rounded_and_drawn(tmp_path):
    from matplotlib.figure import Figure

    two_ways().save(path := tmp_path / "ways.json")
    assert pw.load(path) == two_ways()
    assert str(pw.load(path)) == str(two_ways())
    assert len(pw.load(path).plot(Figure()).axes) == 6
    saved = json.loads(path.read_text())
    saved["display"]["sums"][0].pop()
    path.write_text(json.dumps(saved))
    assert "were damaged" in str(pw.load(path))
    short = pw.align(WAYS, (300, 7000), numtaps=32, crossovers=2000, correct="gain")
    assert "from before rounding" in str(short.quantize(16))


def test_a_subwoofers_response_is_not_taken_for_a_sweep(tmp_path):
    t = np.arange(8000) / FS
    modes = np.sin(2 * np.pi * 30 * t) * np.exp(-t / 0.08) + 0.25 * np.sin(2 * np.pi * 120 * t) * np.exp(-t / 0.4)
    soundfile.write(tmp_path / "sub.wav", modes / 2, FS, "FLOAT")
    assert pw.read_response(tmp_path / "sub.wav").has_phase


def test_rounding_moves_no_noise_into_what_lies_outside_a_ways_band():
    files = {name: Path(__file__).parents[2] / "examples" / f"{name}.frd" for name in ("woofer", "tweeter")}
    tweeter = pw.align(files, (150, 18000), crossovers=2000, fs=48000, numtaps=1024)["tweeter"]
    rounded = quietly(tweeter.quantize, 8)
    plain = np.rint(tweeter.b * 2**rounded.fraction_bits) / 2**rounded.fraction_bits
    ours, theirs = (np.abs(np.fft.rfft(taps - tweeter.b, 1 << 15)).max() for taps in (rounded.b, plain))
    assert rounded.met
    assert ours < 1.5 * theirs


def test_a_misspelt_key_in_a_job_file(tmp_path):
    (job := tmp_path / "job.toml").write_text('[filter]\ntype = "align"\nband = [50, 7000]\ncrossover = 1000\n')
    with pytest.raises(pw.SpecError, match="Did you mean 'crossovers'"):
        pw.run(job)
