"""Every kind of result with every feature. Each pair works, or is refused with the reason.

A new kind of result needs a line in `KINDS`, and a new format one in `HOLDS`.
"""

import functools
import json
import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
import tomlkit
from device_filters import by_scipy, names_in, noise
from matplotlib.figure import Figure
from scipy import signal

import phasewright as pw
from phasewright._app.batch.job import Export, Job
from phasewright._app.cli import main
from phasewright._app.gui.kinds import from_saved
from phasewright._bank import json_of
from phasewright._files import judging
from phasewright._files.spec_file import SpecFile
from phasewright._output.formats import FORMAT_NAMES, extension_of

pytestmark = [
    pytest.mark.filterwarnings("ignore::phasewright.DesignWarning"),
    pytest.mark.usefixtures("brief_rounding"),
]

FS = 8000
F = np.linspace(0, FS / 2, 41)
PASS, STOP = {"edges": [0, 1000]}, {"edges": [2400, 4000], "gain": 0}
LOW_PASS = {"delay": 4, "band": [PASS, STOP]}
BASEBAND = {"delay": 2.5, "band": [{"edges": [-500, 1500]}, {"edges": [-4000, -3000], "gain": 0}]}
HILBERT = {"delay": 1, "band": [{"edges": [1000, 3000], "phase": "-90 deg"}]}
OVERSHOOT = {"edges": [0, float("inf")], "input": "step", "value": 1, "side": "upper", "tolerance": 0.05}
SETTLING = {"mask": [OVERSHOOT | {"side": "both"}], "plant": {"b": [1, 0.4]}}
GAIN_ALONE = {"band": [PASS | {"gain_tolerance": "1 dB"}, STOP | {"tolerance": "-20 dB"}]}


def driver(corner, gain=1.0):
    """Simulated: a first-order low-pass behind a delay."""
    return pw.Response(F, gain * np.exp(-2j * np.pi * F * 2e-4) / (1 + 1j * F / corner))


def seat(seed):
    """Simulated: a direct sound, and a reverberation."""
    impulse = (
        np.eye(1, 1024, 40)[0] + np.random.default_rng(seed).normal(size=1024) * np.exp(-np.arange(1024) / 150) / 9
    )
    impulse[:40] = 0
    return pw.Response(np.fft.rfftfreq(1024, 1 / FS), np.fft.rfft(impulse, 1024), fs=FS)


def equalizer(response=None, band=(300, 3000), **options):
    return lambda: pw.equalize(response or driver(2000), band, fs=FS, **options)


def analyzed(coefficients):
    return lambda: pw.analyze(coefficients, result("fir").spec)


def aligned(**options):
    channels = {"low": driver(2500), "high": driver(9000, -2)}
    return lambda: pw.align(channels, (300, 3000), fs=FS, numtaps=24, **options)


def bank(*kinds):
    return lambda: pw.Bank({kind: result(kind) for kind in kinds})


# What its coefficients are; and a spec file's content, or a function.
KINDS = {
    "fir": ("taps", LOW_PASS | {"filter": {"numtaps": 11}}),
    "least-squares": ("taps", LOW_PASS | {"filter": {"numtaps": 11, "method": "least-squares"}}),
    "paper": ("taps", LOW_PASS | {"filter": {"numtaps": 11, "method": "lang"}}),
    "complex": ("complex", BASEBAND | {"filter": {"numtaps": 7}}),
    "gain-alone": ("taps", GAIN_ALONE | {"filter": {"numtaps": 7}}),
    "mask": ("taps", LOW_PASS | {"mask": [OVERSHOOT], "filter": {"numtaps": 11}}),
    "mask-alone": (
        "taps",
        SETTLING | {"filter": {"numtaps": 7}},
    ),
    "plants": ("taps", LOW_PASS | {"plants": [{"b": [1, 0.1]}, {"b": [1, 0.15]}], "filter": {"numtaps": 11}}),
    "chain": ("taps", LOW_PASS | {"plant": {"stages": [{"fs": 4 * FS, "cic": [4, 2]}]}, "filter": {"numtaps": 11}}),
    "allpass": ("sections", HILBERT | {"filter": {"type": "allpass", "order": 2}}),
    "iir": ("sections", LOW_PASS | {"delay": 2, "filter": {"type": "iir", "order": 2, "zeros": 3}}),
    "farrow": ("branches", LOW_PASS | {"filter": {"type": "farrow", "numtaps": 6, "degree": 2, "fraction": [-1, 0]}}),
    "complex-farrow": ("branches", BASEBAND | {"filter": {"type": "farrow", "numtaps": 5, "degree": 1}}),
    "maxflat": ("taps", {"filter": {"type": "maxflat", "numtaps": 9, "cutoff": 1800}}),
    "pair": ("bank of sections", HILBERT | {"delay": 0, "filter": {"type": "allpass-pair", "order": 2}}),
    "equalizer": ("taps", equalizer(numtaps=16, latency=4)),
    "matched": ("complex", equalizer(band=(500, 2500), center=1500, reference=driver(3000), numtaps=7)),
    "worst-case": ("taps", equalizer([driver(2000), driver(2200)], combine="worst-case", numtaps=8, latency=2)),
    "room": ("taps", equalizer([seat(0), seat(1)], numtaps=32, smoothing="1/3", window="8 cycles")),
    "phase-equalizer": ("sections", equalizer(order=1, latency=1, phase_offset=0)),
    "parametric": ("settings", equalizer(biquads=1)),
    "analyzed": ("direct form", analyzed(signal.butter(3, 0.3))),
    "analyzed-sections": ("sections", analyzed(signal.butter(3, 0.3, output="sos"))),
    "half-of-a-pair": ("sections", lambda: result("pair")["first"]),
    "way": ("taps", lambda: result("ways")["low"]),
    "peers": ("bank of taps", aligned(correct="gain")),
    "ways": ("bank of taps", aligned(crossovers=1200, correct="both", latency=8)),
    "bank": ("mixed bank", bank("fir", "parametric")),
}
SPEC_FILES = [kind for kind, (_, how) in KINDS.items() if isinstance(how, dict)]

PICTURES = {"png", "svg", "pdf", "html"}
DEVICES = "wav cmsis camilladsp apo"
HOLDS = {
    "taps": f"json mat csv npy c coe hex {DEVICES} sox minidsp ftr",
    "complex": "json mat csv npy c coe hex",
    "sections": f"json mat csv npy c coe hex {DEVICES} sox minidsp",
    "settings": f"json mat csv npy c coe hex {DEVICES} sox minidsp rew",
    "branches": "json mat csv npy c",
    "direct form": "json mat",
    "bank of taps": f"json mat csv npy c {DEVICES}",
    "bank of sections": f"json mat csv npy c {DEVICES}",
    "mixed bank": f"json mat c {DEVICES}",
}
# The files that `analyze` reads. It refuses the others.
READS = {
    "taps": "json mat csv npy c coe hex wav sox minidsp ftr",
    "complex": "json mat csv npy c",
    "sections": "json mat csv npy c wav apo",
    "branches": "json mat csv npy c",
    "direct form": "json mat",
}
NOT_ROUNDED = {"analyzed": "sections", "half-of-a-pair": "Quantise the pair"}
BITS = 14
# Once a filter is rounded, or in a file, only the form of its coefficients matters.
ONE_OF_EACH_FORM = ["fir", "complex", "iir", "farrow", "complex-farrow", "analyzed", "pair", "peers", "bank"]


def cases(kinds, rounded):
    listed = [(kind, None) for kind in kinds] + [(kind, BITS) for kind in rounded if kind not in NOT_ROUNDED]
    return pytest.mark.parametrize(("kind", "bits"), listed)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def no_optimum_to_compare_with(monkeypatch):
    """The tests of `analyze` cover that search, which would take most of the time."""
    monkeypatch.setattr(judging, "_compared", lambda record, spec: (None, []))


def spec_file(kind):
    Path(name := f"{kind}.toml").write_text(tomlkit.dumps({"fs": FS} | KINDS[kind][1]))
    return name


@functools.cache
def result(kind, bits=None):
    if bits:
        return result(kind).quantize(bits)
    return pw.run(spec_file(kind)) if kind in SPEC_FILES else KINDS[kind][1]()


def designs_in(found):
    return list(found.values()) if isinstance(found, pw.Bank) else [found]


def exported(found, form):
    """Each format, with its file or its refusal."""
    for format in sorted(set(FORMAT_NAMES) - PICTURES):
        Path(format).mkdir()
        path = Path(format, f"f.{extension_of(format, has_sections=form in ('sections', 'settings'))}")
        try:
            found.save(path, format)
            yield format, path
        except pw.FileError as refusal:
            yield format, refusal


@cases(KINDS, rounded=KINDS)
def test_it_is_saved_loaded_pickled_and_reported(kind, bits):
    (found := result(kind, bits)).save("f.json")
    json.loads(Path("f.json").read_text(), parse_constant=pytest.fail)
    loaded = pw.load("f.json")
    assert loaded == found == pickle.loads(pickle.dumps(found))
    assert (repr(loaded), hash(loaded)) == (repr(found), hash(found))
    for name in ("fs", "spec", "error", "lower_bound", "status", "met", "delay", "details"):
        assert getattr(loaded, name) == getattr(found, name)
    assert (f"{BITS} bits" in (report := str(loaded))) == bool(bits)
    assert bits or report == str(found)


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_drawn(kind):
    """As a page. Matplotlib draws the same chart, in several times as long."""
    result(kind).save("f.html")
    assert str(result(kind)).split("\n")[0] in Path("f.html").read_text("utf-8")
    if kind in ("mask", "farrow", "maxflat", "room", "parametric", "pair", "ways"):  # Those with panels of their own.
        assert {axes.has_data() for axes in result(kind).plot(Figure()).axes} == {True}


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_rounded(kind):
    if kind in NOT_ROUNDED:
        with pytest.raises(pw.SpecError, match=NOT_ROUNDED[kind]):
            result(kind).quantize(BITS)
        return
    for exact, rounded in zip(designs_in(result(kind)), designs_in(result(kind, BITS)), strict=True):
        values = next(one for name in ("sos", "branches", "b") if (one := getattr(rounded, name)) is not None)
        assert np.array_equal(rounded.integers, values * 2**rounded.fraction_bits)
        assert rounded.response(F) == pytest.approx(exact.response(F), abs=0.05)


@pytest.mark.parametrize("kind", KINDS)
def test_it_filters_an_array_and_a_file(kind):
    found, x = result(kind), noise(64)
    expected = np.squeeze([by_scipy(design, x) for design in designs_in(found)])
    assert found.apply(x) == pytest.approx(expected)
    found.save("f.json")
    np.save("in.npy", x)
    soundfile.write("in.wav", x, FS, "DOUBLE")
    assert main(["apply", "f.json", "in.npy", "out.npy"]) == 0
    assert pytest.approx(expected) == np.load("out.npy").T
    assert main(["apply", "f.json", "in.wav", "out.wav"]) == 2 * np.iscomplexobj(expected)
    assert np.iscomplexobj(expected) or pytest.approx(expected) == soundfile.read("out.wav")[0].T


@cases(KINDS, rounded=ONE_OF_EACH_FORM)
def test_analyze_finds_its_error(kind, bits):
    found, other = result(kind, bits), result("fir").spec
    if isinstance(found, pw.Bank):
        for call in (lambda: pw.analyze(found, other), lambda: replace(other, plant=found)):
            with pytest.raises(pw.SpecError, match=r"several filters. Take one, as in bank\['"):
                call()
    elif found.spec is None:
        assert pw.analyze(found, other).response(F) == pytest.approx(found.response(F))
    else:
        assert pw.analyze(found, replace(found.spec, delay=found.delay)).error == pytest.approx(found.error, rel=1e-5)


@cases(KINDS, rounded=[*ONE_OF_EACH_FORM, "parametric"])
def test_each_format_holds_it_or_says_what_to_do(kind, bits):
    form = KINDS[kind][0]
    # Settings describe no rounded filter; memories hold nothing else.
    unfit = {"rew"} if bits else {"hex", "coe"} if form in ("sections", "settings") else {"hex"}
    for format, outcome in exported(result(kind, bits), form):
        if format in set(HOLDS[form].split()) - unfit:
            assert isinstance(outcome, Path) or "AD9361 takes taps under 1" in str(outcome), outcome
        else:
            assert re.search(r"\. (Use|Add) ", str(outcome)), format
            assert not names_in(format)


@cases(["complex-farrow", "analyzed", "pair"], rounded=ONE_OF_EACH_FORM)
def test_the_analyze_command_reads_each_export_rightly_or_refuses(kind, bits, capsys):
    found, (form, how) = result(kind, bits), KINDS[kind]
    variable = {"filter": how["filter"]} if form == "branches" else {}
    for format, path in exported(found, form):
        if isinstance(path, Path):
            spec = {"fs": FS, "delay": 0, "band": [PASS]} | (variable if format == "npy" else {})
            Path("f.toml").write_text(tomlkit.dumps(spec))
            status, (out, err) = main(["analyze", str(path), "f.toml", "-o", "read.json"]), capsys.readouterr()
            if format not in READS.get(form, "").split():
                assert status == 2, (format, out)
                continue
            assert (status, err) == (0, ""), format
            read = pw.load("read.json")
            assert read.response(F) == pytest.approx(found.response(F), abs=1e-3 if format == "ftr" else 1e-6), format
            if variable:
                assert np.array_equal(read.branches, found.branches)
                assert read._record.coefficients.fraction == found._record.coefficients.fraction


@pytest.mark.parametrize("kind", KINDS)
def test_the_designer_opens_it_with_all_that_was_asked(kind):
    draft = tomlkit.parse(from_saved(result(kind))).unwrap()
    assert bool(draft) == (kind in SPEC_FILES)
    if draft:
        assert draft["filter"].items() >= KINDS[kind][1]["filter"].items()
        assert result(kind).spec is None or SpecFile(Path(), draft).spec() == result(kind).spec


@pytest.mark.parametrize("kind", [*SPEC_FILES, "equalizer", "matched", "room", "phase-equalizer", "parametric"])
def test_a_batch_sums_it_up_and_can_share_its_scale(kind):
    """What a worker does once it has the design."""
    job = Job(json_of(result(kind)), "f", Export(bits=BITS, shares_scale=True))
    summary = pickle.loads(pickle.dumps(job.perform())).summary
    assert (summary.error, summary.met) == (result(kind).error, result(kind).met)
    assert {summary.finest_scale} == {design.fraction_bits for design in designs_in(result(kind, BITS))}


def test_each_type_of_spec_file_runs_in_a_batch_on_dask():
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    kinds = {KINDS[kind][1]["filter"].get("type"): kind for kind in SPEC_FILES}.values()
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as cluster:
        assert main(["design", *map(spec_file, kinds), "-o", "out", "--scheduler", cluster.scheduler_address]) == 0
    for kind in kinds:
        assert pw.load(f"out/{kind}.json") == result(kind), kind
