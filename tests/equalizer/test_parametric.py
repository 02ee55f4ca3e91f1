"""Parametric equalisers, judged from the settings that a user would type in."""

import json
import re
import warnings

import numpy as np
import pytest
import soundfile
from device_filters import noise, run_program
from numpy.testing import assert_allclose
from scipy import signal

import phasewright as pw
from phasewright._app.cli import main
from phasewright._filters.parametric.fit import BiquadChain, Fit, FitSpec, _Residuals
from phasewright._filters.parametric.rounding import _held_under
from phasewright._result import Biquad, Parametric

FS, BAND = 48000, (30, 16000)
F = np.geomspace(10, 23000, 1000)
INSIDE = (BAND[0] <= F) & (BAND[1] >= F)
EVERYWHERE = np.append(1e-3, np.geomspace(1, 23999.9, 20000))
KNOWN = [("low-shelf", 120, 0.7, -5), ("peak", 700, 3, 4), ("peak", 2000, 2.5, -6), ("high-shelf", 9000, 0.8, 3)]


def gain(rows, f=F):
    """In decibels, from the cookbook's analog prototypes."""
    total = np.zeros(len(f))
    for shape, frequency, q, db in rows:
        a, s = 10 ** (db / 40), 1j * np.tan(np.pi * f / FS) / np.tan(np.pi * frequency / FS)
        s = 1 / s if shape == "high-shelf" else s
        peak = (s**2 + s * a / q + 1) / (s**2 + s / a / q + 1)
        shelf = a * (s**2 + s * a**0.5 / q + a) / (a * s**2 + s * a**0.5 / q + 1)
        total += 20 * np.log10(abs(peak if shape == "peak" else shelf))
    return total


def rows_of(design):
    return [(row["type"], row["frequency"], row["q"], row["gain_db"]) for row in design.details["filters"]]


def equalized(db, band=BAND, **options):
    return pw.equalize(pw.Response(F, 10 ** (db / 20)), band, fs=FS, **{"smoothing": 0} | options)


def bumps(seed):
    """A wavy curve, which no few sections match."""
    phases = np.random.default_rng(seed).uniform(0, 7, 6)
    return sum(3 / k * np.sin(0.8 * k * np.log(F) + phase) for k, phase in enumerate(phases, 1))


@pytest.fixture(scope="module")
def known():
    return equalized(80 - gain(KNOWN), biquads=6, outside="free", max_boost="12 dB")


def test_known_sections_are_found_and_no_more(known):
    assert [row[0] for row in rows_of(known)] == [row[0] for row in KNOWN]
    assert_allclose([row[1:] for row in rows_of(known)], [row[1:] for row in KNOWN], rtol=0.03)
    assert "4 of the 6 biquads are used" in str(known)
    assert known == equalized(80 - gain(KNOWN), biquads=6, outside="free", max_boost="12 dB")


@pytest.mark.filterwarnings("ignore:the equaliser falls short")
@pytest.mark.parametrize(("seed", "boost", "max_q"), [(0, 0, 6), (1, 2.04, 1.555), (2, 12, 10)])
def test_limits_and_figures_hold_for_the_rounded_settings(seed, boost, max_q):
    design = equalized(
        bumps(seed), biquads=3, max_boost=f"{boost} dB", max_q=max_q, target=[(20, "2 dB"), (2e4, "0 dB")]
    )
    rows = rows_of(design)
    assert all((round(f, 1), round(q, 2), round(db, 1)) == (f, q, db) and q <= max_q for _, f, q, db in rows)
    own, overall = gain(rows, EVERYWHERE), design.details["gain_db"]
    assert_allclose(20 * np.log10(abs(signal.sosfreqz(design.sos, EVERYWHERE, fs=FS)[1])), own + overall, atol=1e-6)
    assert design.met
    assert own.max() <= boost + 1e-6
    assert -0.1 < max(own.max(), -overall) + design.details["preamp_db"] <= 1e-6
    reached = 10 ** ((np.interp(f := np.geomspace(*BAND, 3000), F, bumps(seed)) + gain(rows, f) + overall) / 20)
    assert design.error == pytest.approx(
        abs(reached / np.interp(f, *np.transpose(design.spec.bands[0].gain)) - 1).max(), rel=0.01
    )


def test_what_rounding_lifts_over_the_limit_is_stepped_down():
    loud = Biquad("peak", 1000, 1, 2.0), Biquad("peak", 1100, 1, 2.0), Biquad("low-shelf", 100, 1.5, -20.0)
    settings = _held_under(Parametric(loud, 0.0), FS, 1.0)
    assert 0.9 < gain([tuple(vars(one).values()) for one in settings.filters], EVERYWHERE).max() <= 1
    assert settings.filters[2].gain_db == -20


def test_a_dip_is_not_filled_by_cutting_all_else():
    measured = gain([("low-shelf", 60, 0.7, -18)])
    after = measured + gain(rows_of(equalized(measured, biquads=3)))
    assert np.interp(1000, F, after) - np.interp(30, F, after) > -np.interp(30, F, measured) - 6.5


def test_unity_leaves_the_rest_alone():
    measured, far = gain([("low-shelf", 150, 0.7, 9), ("peak", 60, 3, 5)]), F > 600
    assert abs(gain(rows_of(equalized(measured, (30, 300), biquads=4, outside="unity")))[far]).max() < 0.5
    free = equalized(gain([("low-shelf", 200, 0.7, 6)]), (30, 300), biquads=1, outside="free")
    assert re.search(r"Outside the band, at .* the gain is \+[\d.]+ dB against", str(free))


def test_a_reference_is_matched_in_level_too(tmp_path):
    reference = pw.Response(F, 10 ** (bumps(3) / 20))
    design = equalized(bumps(3) + 7.3 - gain(KNOWN[1:3]), biquads=2, reference=reference)
    assert design.details["preamp_db"] == pytest.approx(-7.3, abs=0.05)
    assert_allclose(20 * np.log10(abs(design.response(F))), gain(KNOWN[1:3]) - 7.3, atol=0.1)
    design.save(tmp_path / "eq.txt", "apo")
    assert (tmp_path / "eq.txt").read_text().startswith(f"Preamp: {design.details['preamp_db']} dB\n")


@pytest.mark.parametrize("shelf", [-8, 8])
def test_the_median_level_is_kept_so_that_a_pair_stays_in_balance(shelf):
    measured = gain([("low-shelf", 300, 0.7, shelf), ("high-shelf", 2000, 0.7, -shelf / 2)])
    design = equalized(measured, biquads=3, max_boost="12 dB")
    after = measured + 20 * np.log10(abs(design.response(F)))
    assert np.median(after[INSIDE]) == pytest.approx(np.median(measured[INSIDE]), abs=0.05)


def test_several_measurements_are_averaged():
    seats = [pw.Response(F, level * 10 ** (-gain([("peak", 500, 2, db)]) / 20)) for level, db in ((1, -3), (9, -5))]
    ((shape, frequency, _, db),) = rows_of(pw.equalize(seats, BAND, fs=FS, biquads=1))
    assert (shape, frequency, db) == ("peak", pytest.approx(500, abs=2), pytest.approx(-4.1, abs=0.15))


def test_the_fewest_that_meet_a_tolerance():
    options = {"gain_tolerance": "0.9 dB", "max_boost": "12 dB"}
    design = equalized(bumps(4), biquads="auto", **options)
    assert design.met
    assert np.ptp((bumps(4) + gain(rows_of(design)))[INSIDE]) <= 1.8
    with pytest.warns(pw.DesignWarning, match="misses its gain_tolerance"):
        assert not equalized(bumps(4), biquads=len(design.sos) - 1, **options).met


def test_a_tolerance_moves_weight_to_the_peaks():
    def ripple(design):
        return np.ptp((bumps(6) + gain(rows_of(design)))[INSIDE])

    plain = ripple(equalized(bumps(6), biquads=3, max_boost="12 dB"))
    assert ripple(equalized(bumps(6), biquads=3, max_boost="12 dB", gain_tolerance=f"{0.42 * plain} dB")) < 0.84 * plain


def test_a_poor_fit_is_not_silent():
    with pytest.warns(pw.DesignWarning, match="falls short.*dB r.m.s."):
        equalized(3 * np.sin(12 * np.log(F)), biquads=1)
    with pytest.warns(pw.DesignWarning, match="falls short.*by up to [12]\\d dB"):
        equalized(gain([("low-shelf", 500, 0.7, 10), ("peak", 5000, 200, 25)]), biquads=1)


def test_a_rooms_notch_is_filled_less_than_a_devices():
    def boost(phase):
        measured = 10 ** ((0.8 * np.sin(25 * np.log(F)) - gain([("peak", 200, 6, 5.5)])) / 20) * np.exp(1j * phase)
        with warnings.catch_warnings(action="ignore"):
            ((_, _, q, db),) = rows_of(pw.equalize(pw.Response(F, measured), BAND, fs=FS, biquads=1, smoothing=0))
        return q * db

    assert 0 < boost(np.random.default_rng(0).uniform(-1, 1, len(F))) < 0.85 * boost(0)


def test_large_gains_that_cancel_are_given_up_for_a_little_error():
    def wanted(f):
        return 0.5 * np.sin(25 * np.log(f)) + gain([("peak", 1000, 1.0, -18), ("peak", 1000, 1.3, 17)], f)

    fit = Fit.of(FitSpec(BAND, FS, wanted, 20.0, 6.0, "free"), 8)
    place = np.log(np.tan(np.pi * 1000 / FS))
    exact = BiquadChain(np.zeros(2, int), np.array([[place, 0, -18], [place, np.log(1.3), 17]]), 0.0)
    modest = fit.refit(exact, 50, 1e-5)
    assert abs(modest.settings[:, 2]).sum() < 20
    assert fit.misses(modest).std() < 1.05 * fit.misses(exact).std()


@pytest.mark.parametrize("is_absolute", [False, True])
def test_the_slopes_are_those_of_the_residuals(is_absolute):
    fit = Fit.of(FitSpec(BAND, FS, np.log, 2.0, 6.0, "loose", True, is_absolute), 1)
    x = np.array([-3, 0.5, 5, -5, -0.2, -7, -1, 0.1, 4, 0.5])
    residuals = _Residuals(fit, BiquadChain(np.arange(3), x[:-1].reshape(3, 3), x[-1]))

    def at(x):
        return residuals.at(BiquadChain(np.arange(3), x[:-1].reshape(3, 3), x[-1]))

    differences = [(at(x + step) - at(x - step)) / 2e-6 for step in 1e-6 * np.eye(10)]
    assert at(x)[-1] > 0
    assert_allclose(residuals.slopes(), differences, atol=1e-6)


def test_a_flat_measurement_needs_none(tmp_path):
    design = equalized(F * 0, biquads=3)
    assert design.details == {"filters": [], "gain_db": 0, "preamp_db": 0}
    assert design.apply([1.0, 2.0]).tolist() == [1, 2]
    for format in ("apo", "camilladsp", "rew", "minidsp", "json"):
        design.save(tmp_path / "eq", format)
    assert "0 biquads" in str(pw.load(tmp_path / "eq"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"numtaps": 9}, "give either"),
        ({"biquads": 33}, "biquads = 33"),
        ({"biquads": "auto"}, "Add a gain_tolerance"),
        ({"biquads": None, "numtaps": 9, "max_q": 3}, "max_q is for"),
        ({"max_q": 0.1}, "max_q = 0.1"),
        ({"max_q": "sharp"}, "max_q = 'sharp'"),
        ({"correct": "both"}, 'Drop correct = "both"'),
        ({"latency": "1 ms"}, "Drop latency"),
        ({"phase_offset": 0}, "Drop phase_offset"),
        ({"delay_tolerance": 1}, "Drop delay_tolerance"),
        ({"method": "minimax"}, "Drop method"),
        ({"center": 1000}, "cannot serve center"),
    ],
)
def test_what_cannot_apply_is_refused_by_name(options, message):
    with pytest.raises(pw.SpecError, match=message):
        pw.equalize("never read", BAND, fs=FS, **{"biquads": 3} | options)


def written(design, folder, format):
    design.save(folder / "eq", format)
    return (folder / "eq").read_text()


@pytest.mark.parametrize(("format", "names"), [("apo", ["PK", "LSC", "HSC"]), ("rew", ["PK", "LS Q", "HS Q"])])
def test_filter_lines(known, tmp_path, format, names):
    text, shapes = written(known, tmp_path, format), dict(zip(names, ("peak", "low-shelf", "high-shelf"), strict=True))
    lines = re.findall(r"(?m)^Filter +\d+: ON +(\w+(?: Q)?) +Fc +(\S+) Hz +Gain +(\S+) dB +Q +(\S+)$", text)
    assert [(shapes[name], float(f), float(q), float(db)) for name, f, db, q in lines] == rows_of(known)
    preamp = re.search(r"(?m)^Preamp: (\S+) dB$" if format == "apo" else r"preamp to (\S+) dB", text)[1]
    assert float(preamp) == known.details["preamp_db"] < 0


def test_camilladsp(known, tmp_path):
    config = pytest.importorskip("yaml").safe_load(written(known, tmp_path, "camilladsp"))
    preamp, *stages = (config["filters"][name] for name in config["pipeline"][0]["names"])
    assert preamp == {"type": "Gain", "parameters": {"gain": known.details["preamp_db"]}}
    names = {"peak": "Peaking", "low-shelf": "Lowshelf", "high-shelf": "Highshelf"}
    assert stages == [
        {"type": "Biquad", "parameters": {"type": names[shape], "freq": f, "q": q, "gain": db}}
        for shape, f, q, db in rows_of(known)
    ]


@pytest.mark.parametrize("program", ["sox", "ffmpeg"])
def test_a_player_makes_the_same_filter_of_the_settings(known, tmp_path, program):
    soundfile.write(tmp_path / "in.wav", x := 0.3 * noise(3000).astype(np.float32), FS, "FLOAT")
    names = {"peak": "equalizer", "low-shelf": "lowshelf", "high-shelf": "highshelf"}
    if program == "sox":
        names = {"low-shelf": "bass", "high-shelf": "treble"}
        effects = " ".join(
            f"equalizer {f} {q}q {db}" if shape == "peak" else f"{names[shape]} {db} {f} {q}q"
            for shape, f, q, db in rows_of(known)
        )
        run_program("sox", "in.wav", "out.wav", *effects.split(), cwd=tmp_path)
    else:
        graph = ",".join(f"{names[shape]}=f={f}:t=q:w={q}:g={db}:r=f64" for shape, f, q, db in rows_of(known))
        run_program("ffmpeg", "-i", "in.wav", "-af", graph, "-c:a", "pcm_f32le", "out.wav", cwd=tmp_path)
    overall = 10 ** (known.details["gain_db"] / 20)
    assert_allclose(overall * soundfile.read(tmp_path / "out.wav")[0], known.apply(x.astype(float)), atol=1e-6)


def edited(design, folder, change):
    document = json.loads(written(design, folder, "json"))
    change(document)
    (folder / "eq").write_text(json.dumps(document))
    return pw.load(folder / "eq")


@pytest.mark.parametrize(
    "change",
    [
        None,
        lambda saved: saved["details"]["filters"][1].update(gain_db=1.0),
        lambda saved: saved["details"]["filters"][1].update(q="high"),
        lambda saved: saved["details"].update(filters=3),
        lambda saved: saved["sos"][1].__setitem__(0, 1.01),
    ],
)
def test_settings_are_not_written_for_other_coefficients(known, tmp_path, change):
    design = edited(known, tmp_path, change) if change else known.quantize(24)
    text = written(design, tmp_path, "apo")
    assert " Fc " not in text
    assert (
        np.array([row.split() for row in re.findall("Coefficients (.*)", text)], float).tolist() == design.sos.tolist()
    )
    assert "Peaking" not in written(design, tmp_path, "camilladsp")
    assert "low-shelf" not in str(design)
    with pytest.raises(pw.FileError, match="rew cannot hold"):
        design.save(tmp_path / "eq", "rew")


def test_the_command_saves_what_loads_and_exports(examples, tmp_path, capsys):
    saved, flags = tmp_path / "eq.json", ["--band", "100:16000", "--fs", "48000", "--biquads", "3", "--max-q", "2"]
    assert main(["equalize", str(examples / "loudspeaker.frd"), *flags, "-o", str(saved)]) == 0
    design = pw.load(saved)
    assert json.loads(saved.read_text())["format"] == 3
    assert design == pw.equalize(examples / "loudspeaker.frd", (100, 16000), fs=FS, biquads=3, max_q=2)
    shape, f, q, db = rows_of(design)[0]
    assert re.search(rf"1 +{shape} +{f:g} Hz +{q:.2f} +\+?{db} dB", capsys.readouterr().out)
    assert main(["export", str(saved), "-o", str(tmp_path / "eq.svg")]) == 0
    assert "with 3 biquads" in (tmp_path / "eq.svg").read_text()


OCTAVES = [31.25 * 2**step for step in range(10)]


@pytest.mark.parametrize(("frequencies", "q"), [("octaves", 1.41), ("31.25,63,0.125kHz,4k", 1.414)])
def test_a_graphic_equalizer_finds_its_sliders_exactly(frequencies, q):
    centres = OCTAVES if frequencies == "octaves" else [31.25, 63, 125, 4000]
    sliders = [("peak", f, q, db) for f, db in zip(centres, [-4.5, 2, 0, 3.5, -6, 1, -1, 0, 2.5, -3], strict=False)]
    design = equalized(80 - gain(sliders), (20, 20000), frequencies=frequencies, q=q)
    assert rows_of(design) == sliders
    assert design.error < 1e-3
    assert f"31.25 Hz    {q}" in str(design)


def test_a_slider_far_from_the_band_stays_at_zero():
    rows = rows_of(equalized(bumps(1), (300, 3000), frequencies="octaves", q=1.41))
    assert [row[1] for row in rows if row[3]] == OCTAVES[3:8]


def test_frequency_and_q_can_be_fixed_apart():
    peaks = [("peak", 200, 2, 4), ("peak", 3000, 2, -5)]
    assert rows_of(equalized(-gain(peaks), frequencies=[200, 3000])) == peaks
    assert_allclose(
        [row[1:] for row in rows_of(equalized(-gain(peaks), biquads=2, q=2))], [row[1:] for row in peaks], 2e-3
    )


@pytest.mark.parametrize("options", [{"biquads": 4}, {"biquads": 4, "shapes": "peaks"}, {"frequencies": "octaves"}])
@pytest.mark.parametrize("limit", [0, 2.55])
def test_max_cut_holds_for_each_section_and_for_all(options, limit):
    db = -gain(KNOWN)
    rows = rows_of(equalized(db, max_cut=f"{limit} dB", **options))
    assert min(row[3] for row in rows) >= -limit
    assert -limit - 1e-4 <= gain(rows, EVERYWHERE).min() < gain(rows, EVERYWHERE).max() <= 6 + 1e-4
    assert (db + gain(rows))[INSIDE].std() < 0.6 * db[INSIDE].std()
    assert options == {"biquads": 4} or {row[0] for row in rows} == {"peak"}


def test_peaks_alone_say_that_they_are_no_high_pass():
    with pytest.warns(pw.DesignWarning, match="is no high-pass"):
        design = equalized(
            0 * F, (1000, 16000), biquads=2, shapes="peaks", target=pw.Response(F, 1 / (1 + (900 / F) ** 4))
        )
    assert {row[0] for row in rows_of(design)} == {"peak"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frequencies": "31,25,62,5"}, "that rise"),
        ({"frequencies": [100, 24000]}, "below fs/2"),
        ({"frequencies": "octaves", "biquads": 5}, "Drop biquads"),
        ({"biquads": 3, "q": 2, "max_q": 4}, "Drop max_q"),
        ({"biquads": 3, "max_cut": 6}, 'Write it as "6dB"'),
        ({"numtaps": 64, "max_cut": "6 dB"}, "max_cut is for peaks"),
        ({"numtaps": 64, "q": 1}, "q is for peaks"),
    ],
)
def test_what_no_player_offers_is_refused(options, message):
    with pytest.raises(pw.SpecError, match=message):
        equalized(0 * F, **options)
