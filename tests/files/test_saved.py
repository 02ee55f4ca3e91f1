import contextlib
import dataclasses
import functools
import io
import json
import operator
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import phasewright as pw
from phasewright import Band, Spec
from phasewright._design import record_of
from phasewright._result import to_json

pytestmark = [
    pytest.mark.filterwarnings("ignore::phasewright.DesignWarning"),
    pytest.mark.usefixtures("brief_rounding"),
]


def measurement(x):
    """Simulated: a first-order low-pass behind a delay."""
    f = np.linspace(0, 4000, 21)
    return pw.Response(f, np.exp(-2j * np.pi * f * 1e-4) / (1 + 1j * f / (2000 + 2000 * x)))


def lowpass(x, **keywords):
    bands = [Band((0, 1000), **keywords), Band((2000 + 500 * x, "4 kHz"), gain=0, tolerance="-20 dB")]
    return Spec(bands, fs=8000, delay=4 + x, max_gain=np.inf)


# Each makes a design from a number in [0, 1].
KINDS = {
    "fir": lambda x: pw.fir(13, lowpass(x, gain_tolerance="1 dB", phase_tolerance="5 deg")),
    "complex": lambda x: pw.fir(9, Spec([Band((99, 102)), Band((96, 97 + x), gain=0)], fs=8, center=100, delay=3)),
    "function": lambda x: pw.fir(11, lowpass(x, gain=lambda f: 1 + x * f / 9000, phase=lambda f: -((f / 3000) ** 2))),
    "table": lambda x: pw.fir(11, lowpass(x, gain=[(0, "0 dB"), (1000, "-2 dB")], delay="w / 50 ms")),
    "measured": lambda x: pw.fir(9, Spec(Band((200, 3000)), fs=8000, delay=4, plant=measurement(x))),
    "paper": lambda x: pw.fir(11, lowpass(x), method="lang"),
    "allpass": lambda x: pw.allpass(3, Spec(Band((0, 0.4)), plant=signal.butter(2, 0.5 + x / 9), delay=4.2)),
    "maxflat": lambda x: pw.maxflat(9, cutoff=0.4 + x / 9),
    "equalizer": lambda x: pw.equalize(measurement(x), (400, 3000), fs=8000, numtaps=16),
    "equalizer-allpass": lambda x: pw.equalize(
        measurement(x), (400, 3000), fs=8000, order=1, latency=1, phase_offset=0
    ),
    "quantized": lambda x: pw.fir(11, lowpass(x)).quantize(10),
    "quantized-allpass": lambda x: made("allpass").quantize(12),
    "analyzed": lambda x: pw.analyze(signal.butter(3, 0.3 + x / 9), lowpass(x)),
    "analyzed-sections": lambda x: pw.analyze(signal.butter(3, 0.3 + x / 9, output="sos"), lowpass(x)),
}
ATTRIBUTES = ["fs", "spec", "error", "lower_bound", "status", "met", "delay", "latency", "details", "fraction_bits"]


@functools.cache
def made(kind):
    return KINDS[kind](0.4137)


def refuse(constant):
    pytest.fail(f"{constant} is not JSON")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("saved") / "design.json"


@pytest.mark.parametrize("kind", KINDS)
def test_a_design_comes_back_equal_from_a_file_and_from_a_pickle(path, kind):
    design = made(kind)
    design.save(path)
    assert json.loads(path.read_text(), parse_constant=refuse)["format"] == 3
    f = np.linspace(0, design.fs, 9)
    for copy in (pw.load(path), pickle.loads(pickle.dumps(design))):
        assert copy == design
        assert (str(copy), repr(copy), hash(copy)) == (str(design), repr(design), hash(design))
        assert [getattr(copy, name) for name in ATTRIBUTES] == [getattr(design, name) for name in ATTRIBUTES]
        assert np.array_equal(copy.response(f), design.response(f))
        assert np.array_equal(copy.integers, design.integers)


@functools.cache
def text_of(kind):
    return to_json(record_of(made(kind)))


GONE = object()


def edited(kind, keys, value):
    document = json.loads(text_of(kind))
    parent = functools.reduce(operator.getitem, keys[:-1], document)
    if value is GONE:
        del parent[keys[-1]]
    else:
        parent[keys[-1]] = value
    return json.dumps(document)


@pytest.mark.parametrize(
    ("kind", "key", "value", "words"),
    [
        ("fir", "format", 4, "Upgrade phasewright"),
        ("fir", "format", True, "format = True"),
        ("fir", "format", GONE, "not a saved design"),
        ("fir", "error", GONE, "error is missing"),
        ("fir", "error", -1, "error = -1"),
        ("fir", "status", "best", "status = 'best'"),
        ("fir", "fs", 16000, "differs from the spec's, 8000"),
        ("fir", "delay", 1e300, "delay = 1e+300"),
        ("fir", "b", [1, None], "b = [1, None]"),
        ("fir", "a", [1, 0.5], "does not fit the coefficients"),
        ("fir", "spec", None, "the spec is null"),
        ("fir", "spec.plant", "other.s2p", "spec: plant = 'other.s2p'"),
        ("fir", "spec.plant", {"file": "other.s2p"}, "unknown key 'file'"),
        ("fir", "filter.type", "allpass", "does not fit the coefficients"),
        ("fir", "filter.method", [], "filter.method = []"),
        ("fir", "filter.equalize", {}, "no measured band"),
        ("fir", "filter.x", json.loads("[" * 30 + "]" * 30), "filter is nested over 20 deep"),
        ("complex", "b_imag", [0], "as many of each"),
        ("allpass", "filter.max_radius", -1.0, "filter.max_radius = -1"),
        ("analyzed-sections", "filter.type", "allpass", "does not fit the coefficients"),
        ("analyzed", "a", [1, -1], "unbounded at 0 Hz"),
        ("allpass", "b", [1, 2, 3, 4], "does not fit sos"),
        ("quantized", "fixed_point.bits", 4, "does not fit the coefficients"),
        ("quantized", "fixed_point.fraction_bits", 9999, "fixed_point.fraction_bits = 9999"),
        ("equalizer", "b", [0], "cannot be 0"),
        ("equalizer", "filter.equalize.latency", "soon", "filter.equalize.latency = 'soon'"),
    ],
)
def test_damage_is_named(path, kind, key, value, words):
    path.write_text(edited(kind, key.split("."), value))
    with pytest.raises(pw.PhasewrightError) as caught:
        pw.load(path)
    assert str(caught.value).startswith(f"{path}: ")
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"format": 1, "b": [0.', "cut short"),
        ("fs = 2", r"run\(\)"),
        ("[" * 99999, "not valid JSON"),
        ("[]", "no 'format'"),
    ],
    ids=["cut", "toml", "nested", "list"],
)
def test_what_is_no_design_is_refused(path, text, words):
    path.write_text(text)
    with pytest.raises(pw.FileError, match=words):
        pw.load(path)


@pytest.mark.parametrize(
    ("kind", "key", "value"),
    [
        ("maxflat", "sector_map", {"rim": [[1]]}),
        ("maxflat", "sector_map", {"rim": [[1, 1]], "vertices": [], "cutoff": 10**400}),
        ("equalizer", "unsmoothed", {"f": [1], "least": [], "most": []}),
    ],
    ids=["map", "cutoff", "outline"],
)
def test_a_damaged_part_of_the_display_is_left_out_with_a_note(path, kind, key, value):
    path.write_text(edited(kind, ["display", key], value))
    design = pw.load(path)
    assert f"display.{key} was damaged" in str(design)
    design.save(path)
    assert key not in json.loads(path.read_text())["display"]


def test_a_file_that_another_program_saved_again_loads_equal(path):
    """JavaScript writes 2.0 as 2, PowerShell writes UTF-16, and a later version may add a key."""
    path.write_text(text_of("quantized"))
    design = pw.load(path)
    document = json.loads(
        text_of("quantized"), parse_float=lambda text: int(text[:-2]) if text.endswith(".0") else float(text)
    )
    path.write_text(json.dumps(document | {"comment": "left"}, indent=4, sort_keys=True), "utf-16", newline="\r\n")
    assert pw.load(path) == design


def places(value, keys=()):
    """Of every value in a document, but for the later items of long lists."""
    items = value.items() if isinstance(value, dict) else enumerate(value[:2]) if isinstance(value, list) else ()
    return [place for key, item in items for place in [(*keys, key), *places(item, (*keys, key))]]


JUNK = [GONE, None, True, 0, -1, 0.5, 1e-300, 1e29, 1e99, 10**400, float("nan"), "inf", "", "$\\x\ud800", [], [0], {}]


@settings(derandomize=True, max_examples=250, deadline=None)
@given(st.sampled_from(list(KINDS)), st.integers(0, 9999), st.sampled_from(JUNK))
def test_whatever_a_damaged_file_loads_as_can_be_used(path, kind, index, value):
    found = places(json.loads(text_of(kind)))
    path.write_text(edited(kind, found[index % len(found)], value))
    try:
        design = pw.load(path)
    except pw.PhasewrightError:
        return
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        assert str(design).encode()
        design.save(path)
        assert pw.load(path) == design
        with contextlib.suppress(pw.PhasewrightError):
            design.quantize(8).save(path.with_suffix(".h"))


def test_a_design_opens_without_its_display(path):
    document = json.loads(text_of("equalizer"))
    del document["display"]
    path.write_text(json.dumps(document))
    assert pw.load(path).b.tolist() == document["b"]
    assert "as given" not in str(pw.load(path))


def test_a_warning_is_still_one_after_loading(path):
    pw.analyze(([1], [1, -1.5]), Band((0.2, 0.4))).save(path)
    document = json.loads(path.read_text())
    (index,) = (index for index, note in enumerate(document["notes"]) if note.startswith("Warning: The filter is unst"))
    assert "- Warning: The filter is unstable" in (report := str(pw.load(path)))
    document["notes"][index] = document["notes"][index].removeprefix("Warning: ")
    document["note_parts"] = [["poles", "", place == index] for place in range(len(document["notes"]))]
    path.write_text(json.dumps(document))
    assert str(pw.load(path)) == report


def test_no_copy_of_a_spec_gains_a_rate(path):
    spec = Spec(Band((0, 0.2)), delay=1)
    pw.fir(3, spec).save(path)
    assert (spec.fs, spec) == (2, Spec(spec.bands, fs=2, delay=1))
    for copy in (spec, dataclasses.replace(spec, delay=2), pickle.loads(pickle.dumps(spec)), pw.load(path).spec):
        with pytest.raises(pw.SpecError, match="fs is not given"):
            dataclasses.replace(copy, delay="1 ms")
    assert dataclasses.replace(spec, fs=2, delay="1 s").delay == 2


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp437"])
def test_a_report_prints_in_any_encoding(encoding):
    folder = Path(__file__).with_name("format2")
    results = [pw.load(folder / "farrow.json"), pw.Bank({"左": made("fir"), "Höhe": made("table")})]
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as pipe:
        print(*results, flush=True)
    printed = pipe.buffer.getvalue().decode(encoding)
    assert ("mu" in printed, "\\u5de6" in printed, "Höhe" in printed) == (True, True, encoding != "ascii")
