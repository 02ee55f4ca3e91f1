"""Whole systems from `align`, heard by playing a pulse into each input. All drivers are simulated."""

import numpy as np
import pytest
from device_filters import quietly
from matplotlib.figure import Figure
from scipy import signal

import phasewright as pw
from phasewright._app.cli import main

FS, BAND = 16000, (40, 7000)
F = np.fft.rfftfreq(8192, 1 / FS)
INSIDE = (F >= 50) & (F <= 6500)
SIZES = [{"numtaps": 1024, "correct": "gain"}, {"biquads": 3}]


def driver(low, high, gain=1.0, delay=0.0):
    band = signal.freqs(*signal.butter(2, [low, high], "bandpass", analog=True), F)[1]
    return gain * (band + 1e-9) * np.exp(-2j * np.pi * F / FS * (30 + delay))


WOOFER, TWEETER, SUB = driver(50, 3500, delay=2.6), driver(500, 30000, -1.5), driver(15, 400, -2, 21)
STEREO = {"left.woofer": WOOFER, "left.tweeter": TWEETER}
STEREO |= {name.replace("left", "right"): 0.7 * h * np.exp(-2j * np.pi * F / FS * 9) for name, h in STEREO.items()}


def aligned(drivers, **options):
    return pw.align({name: pw.Response(F, h, fs=FS) for name, h in drivers.items()}, BAND, **options)


def heard(bank, drivers, pulse):
    outputs = bank.apply(np.multiply.outer(pulse, np.eye(1, 8192)[0]))
    return np.array([np.fft.rfft(output) * h for output, h in zip(outputs, drivers.values(), strict=True)])[:, INSIDE]


def decibels(h):
    return 20 * np.log10(np.abs(h))


@pytest.mark.parametrize("size", SIZES)
def test_two_two_ways_and_two_subwoofers_play_as_one(size):
    drivers = {"front": SUB, **STEREO, "back": -0.6 * SUB * np.exp(-2j * np.pi * F / FS * 14)}
    bank = aligned(drivers, crossovers=1200, subwoofers=["front", "back"], subwoofer_crossover=120, **size)
    left, right = heard(bank, drivers, [1, 0]), heard(bank, drivers, [0, 1])
    assert not left[3:5].any()
    assert np.ptp(decibels(left.sum(axis=0))) < 0.6
    assert np.abs(right.sum(axis=0) / left.sum(axis=0) - 1).max() < 0.1
    assert decibels(np.abs(left).sum(axis=0) / left.sum(axis=0)).max() < 0.4
    assert decibels(bank["left.tweeter"].response(np.arange(1, 150))).max() < -40
    assert [row["input"] for row in bank.details["sum"]] == ["left", "right"]
    assert bank.met


@pytest.mark.parametrize("slope", [12, 24, 48])
def test_the_listed_settings_are_the_filter(slope):
    drivers = {"woofer": WOOFER, "tweeter": TWEETER}
    bank = quietly(aligned, drivers, crossovers=1200, slope=slope, biquads=3)
    parts = []
    for (name, design), h in zip(bank.items(), drivers.values(), strict=True):
        setting, rows = bank.details["channels"][name], design.details["filters"]
        h = h * setting["polarity"] * 10 ** (setting["level_db"] / 20) * np.exp(-2j * np.pi * F / FS * setting["delay"])
        for row in rows:
            s = 1j * np.tan(0.9999 * np.pi * F / FS) / np.tan(np.pi * row["frequency"] / FS) + 1e-12
            s, a, q = 1 / s if row["type"].startswith("high") else s, 10 ** (row["gain_db"] / 40), row["q"]
            shelf = a * (s**2 + s * a**0.5 / q + a) / (a * s**2 + s * a**0.5 / q + 1)
            shapes = {"peak": (s**2 + s * a / q + 1) / (s**2 + s / a / q + 1), "shelf": shelf}
            h = h * shapes.get(row["type"].split("-")[-1], 1 / (s**2 + s / q + 1))
        assert sum(not row["type"].endswith("pass") for row in rows) <= 3
        assert setting["delay"] == round(setting["delay"])
        parts.append(h[INSIDE])
    assert np.array(parts) == pytest.approx(heard(bank, drivers, 1), abs=2e-3)
    assert np.ptp(decibels(sum(parts))[F[INSIDE] > 100]) < 0.5


def test_the_fit_of_the_sum_keeps_to_what_a_player_offers():
    offered = {"frequencies": [62.5, 700, 1500, 3000], "q": 1.414, "max_cut": "1 dB"}
    for design in quietly(aligned, {"woofer": WOOFER, "tweeter": TWEETER}, crossovers=1200, **offered).values():
        peaks = [row for row in design.details["filters"] if row["type"] == "peak"]
        assert peaks
        assert all(row["frequency"] in offered["frequencies"] and row["q"] == 1.414 for row in peaks)
        assert min(row["gain_db"] for row in peaks) >= -1


def test_a_loudspeaker_without_ways_may_stand_beside_those_with():
    drivers = STEREO | {"centre": driver(30, 30000, -1, 5)}
    bank = aligned(drivers, crossovers=1200, numtaps=1024, correct="gain")
    left, centre = (heard(bank, drivers, pulse).sum(axis=0)[F[INSIDE] > 300] for pulse in ([1, 0, 0], [0, 0, 1]))
    assert np.abs(centre / left - 1).max() < 0.2


def untimed(folder, name, h):
    """As Room EQ Wizard exports it, with the peak at time 0."""
    own = h * np.exp(2j * np.pi * F / FS * np.abs(np.fft.irfft(h)).argmax())
    columns = np.column_stack([F, decibels(own), np.angle(own, deg=True)])[5::4]
    np.savetxt(
        path := folder / f"{name}.txt", columns, header="Format: 1 sweep with no timing reference", comments="* "
    )
    return str(path)


@pytest.mark.parametrize("files", [["all"], ["lower", "upper"]])
def test_together_gives_the_offsets_that_the_files_have_lost(tmp_path, files):
    ways = {"low": driver(20, 900, delay=11), "mid": driver(120, 5000, 0.8, 3.4), "high": driver(900, 30000, -1)}
    pairs = {"all": sum(ways.values()), "lower": ways["low"] + ways["mid"], "upper": ways["mid"] + ways["high"]}
    words = ["align", *(f"{name}={untimed(tmp_path, name, h)}" for name, h in ways.items()), "--crossovers", "350,2000"]
    words += ["--band", "40:7000", "--fs", "16000", "--numtaps", "1024", "-o", str(tmp_path / "out.json")]
    assert main([*words, "--together", ",".join(untimed(tmp_path, name, 3 * pairs[name]) for name in files)]) == 0
    assert np.ptp(decibels(heard(pw.load(tmp_path / "out.json"), ways, 1).sum(axis=0))) < 0.3


def test_ways_with_no_timing_reference_need_together_or_delays(tmp_path):
    files = {name: untimed(tmp_path, name, h) for name, h in {"woofer": WOOFER, "tweeter": TWEETER}.items()}
    job = {"crossovers": 1200, "fs": FS, "numtaps": 512, "correct": "gain"}
    with pytest.raises(pw.SpecError, match=r"no timing reference.*--together"):
        pw.align(files, BAND, **job)
    bank = pw.align(files, BAND, **job, delays={"tweeter": "0.25 ms"})
    assert [(one["delay"], one["polarity"]) for one in bank.details["channels"].values()] == [(0, 1), (4, -1)]
    assert bank.details["sum"] == []


@pytest.mark.parametrize("size", SIZES)
def test_delays_can_be_kept(size):
    bank = quietly(aligned, {"woofer": WOOFER, "tweeter": TWEETER}, crossovers=1200, delays="keep", **size)
    assert [one["delay"] for one in bank.details["channels"].values()] == [0, 0]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("phase", [0, np.random.default_rng(0).uniform(0, 7, len(F))])
def test_with_no_usable_phase_only_gain_and_level_are_matched(tmp_path, size, phase):
    drivers = {"left": np.abs(driver(30, 20000)), "right": np.abs(driver(25, 9000, 0.5))}
    bank = aligned({name: h * np.exp(1j * phase) if np.any(phase) else h for name, h in drivers.items()}, **size)
    left, right = np.abs(heard(bank, drivers, [1, 1]))
    assert np.abs(decibels(left / right)).max() < 0.5
    assert [(one["delay"], one["polarity"]) for one in bank.details["channels"].values()] == [(0, 1), (0, 1)]
    bank.save(tmp_path / "pair.json")
    assert pw.load(tmp_path / "pair.json") == bank
    assert "no usable phase" in str(bank)
    assert len(bank.plot(Figure()).axes) == 3


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        ("l.w l.t r.w", {"crossovers": 1000}, "which is 0 for r.w. Two two-ways"),
        ("l.w l.t", {}, "crossovers has 0.*which is 1 for l.w, l.t"),
        ("a b", {"subwoofers": "c"}, "subwoofers = 'c' is no channel"),
        ("a b", {"subwoofers": "a,b"}, "every channel is a subwoofer"),
        ("a b", {"subwoofer_crossover": 90}, "is for subwoofers"),
        ("a b s", {"subwoofers": "s", "crossovers": 80}, "must rise"),
        ("a b", {"delays": "soon"}, '"keep", or a time for each of the 2'),
        ("a b", {"delays": {"c": 1}}, "delays: .*'c'"),
        ("a b", {"together": "both.txt"}, "which channels play"),
        ("a b", {"together": {"a": "both.txt"}}, "two or more channels"),
    ],
)
def test_names_that_form_no_system_are_refused(names, options, message):
    with pytest.raises(pw.SpecError, match=message):
        aligned(dict.fromkeys(names.split(), WOOFER), numtaps=64, **options)
