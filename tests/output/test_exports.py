"""The formats whose consumers cannot run here, what is refused, and how files are written."""

import json
import re

import numpy as np
import pytest
import soundfile
from device_filters import FS, LOWPASS, SECTIONS, example, names_in, posix_name, quietly
from scipy import signal

import phasewright as pw

REAL_ONLY = ["wav", "cmsis", "sox", "camilladsp", "apo", "minidsp"]


@pytest.mark.parametrize("kind", ["real", "complex", "sections"])
def test_csv_and_npy_are_exact(tmp_path, kind):
    design = example(kind)
    values = design.sos if kind == "sections" else design.b
    design.save(tmp_path / "f.CSV")
    design.save(tmp_path / "f.npy")
    table = np.loadtxt(tmp_path / "f.CSV", delimiter=",")
    assert np.array_equal(table @ [1, 1j] if kind == "complex" else table, values)
    assert np.array_equal(np.load(tmp_path / "f.npy"), values)


@pytest.mark.parametrize("name", ["null", posix_name("on: [x] # y"), "$samplerate$"])
def test_camilladsp_taps(tmp_path, name):
    yaml = pytest.importorskip("yaml")
    taps = [1e-5, 0.5, -2e-17, 0.25]  # YAML 1.1 takes "1e-05" for a word.
    pw.analyze(taps, LOWPASS).save(tmp_path / f"{name}.yml")
    config = yaml.safe_load((tmp_path / f"{name}.yml").read_text())
    (step,) = config["pipeline"]
    assert re.fullmatch(r"\w+", step["names"][0])
    assert config["filters"] == {step["names"][0]: {"type": "Conv", "parameters": {"type": "Values", "values": taps}}}


def test_camilladsp_sections(tmp_path):
    yaml = pytest.importorskip("yaml")
    example("sections").save(tmp_path / "f.yaml")
    config = yaml.safe_load((tmp_path / "f.yaml").read_text())
    stages = [config["filters"][name]["parameters"] | {"a0": 1} for name in config["pipeline"][0]["names"]]
    assert [[stage[key] for key in ("b0", "b1", "b2", "a0", "a1", "a2")] for stage in stages] == SECTIONS.tolist()


def commands(path):
    return [line for line in path.read_text().splitlines() if not line.startswith("#")]


def test_apo_taps_go_in_a_sound_file_beside_it(tmp_path):
    example("real").save(tmp_path / "my room.txt", "apo")
    assert commands(tmp_path / "my room.txt") == ["Convolution: my room-taps.wav"]
    taps, rate = soundfile.read(tmp_path / "my room-taps.wav")
    assert rate == FS
    assert np.array_equal(taps, example("real").b.astype(np.float32))


@pytest.mark.parametrize("name", [posix_name("a\nPreamp: 40 dB"), "`1`"])
def test_apo_refuses_a_name_that_it_would_take_for_a_command(tmp_path, name):
    with pytest.raises(pw.FileError, match="cannot name a file"):
        example("real").save(tmp_path / f"{name}.txt", "apo")
    assert not names_in(tmp_path)


def test_apo_sections(tmp_path):
    example("sections").save(tmp_path / "f.txt", "apo")
    assert commands(tmp_path / "f.txt")[0] == "Filter 1: ON IIR Order 2 Coefficients 0.6 -1.3 1.0 1.0 -1.3 0.6"
    assert names_in(tmp_path) == ["f.txt"]


def test_minidsp(tmp_path):
    example("real").save(tmp_path / "f.bin")
    assert np.array_equal(np.fromfile(tmp_path / "f.bin", "<f4"), example("real").b.astype(np.float32))
    example("sections").save(tmp_path / "f.txt", "minidsp")
    lines = commands(tmp_path / "f.txt")
    assert lines[:7] == ["biquad1,", "b0=0.6,", "b1=-1.3,", "b2=1.0,", "a1=1.3,", "a2=-0.6,", "biquad2,"]
    assert lines[-2:] == ["a1=0.27,", "a2=0.0"]


@pytest.mark.parametrize(("kind", "bits"), [("real", None), ("real", 8), ("complex", 12)])
def test_coe_taps(tmp_path, kind, bits):
    design = example(kind, bits)
    design.save(tmp_path / "f.coe")
    data = re.fullmatch(r"(?:;.*\n)+radix=10;\ncoefdata=\n([-\d.,\n]+);\n", (tmp_path / "f.coe").read_text())[1]
    expected = design.integers if bits else design.b
    assert np.array_equal(np.array(data.split(","), float), expected.view(float) if kind == "complex" else expected)
    assert ("." in data) == (bits is None)


def test_coe_sections_fill_a_memory(tmp_path):
    example("sections", 18).save(tmp_path / "f.coe")
    words = (tmp_path / "f.coe").read_text().split("memory_initialization_vector=\n")[1].rstrip(";\n").split(",")
    assert [int(word, 16) for word in words[:5]] == (
        example("sections", 18).integers[0, [0, 1, 2, 4, 5]] % 2**18
    ).tolist()


def test_a_wav_of_sections_lasts_as_long_as_they_ring(tmp_path):
    ringing = pw.analyze([[0.998, -1.99, 1, 1, -1.99, 0.998]] * 6, LOWPASS)
    ringing.save(tmp_path / "f.wav")
    assert np.sum(soundfile.read(tmp_path / "f.wav")[0] ** 2) == pytest.approx(1, abs=1e-6)


def test_a_wav_warns_of_a_rate_that_is_only_a_normalisation(tmp_path):
    with pytest.warns(pw.DesignWarning, match="no audio rate"):
        pw.analyze([0.5, 0.5], pw.Band((0, 0.1))).save(tmp_path / "f.wav")


def test_cmsis_warns_of_a_scale_that_may_saturate(tmp_path):
    with pytest.warns(pw.DesignWarning, match=r"saturates early.*quantize\(16, 15\)"):
        example("real", 16).save(tmp_path / "f.h", "cmsis")


@pytest.mark.parametrize("format", REAL_ONLY)
def test_complex_taps_are_refused_with_the_formats_that_would_do(tmp_path, format):
    with pytest.raises(
        pw.FileError, match=f"{format} cannot hold complex taps. Use one of: json, csv, npy, mat, c, coe"
    ):
        example("complex").save(tmp_path / "f", format)
    assert not names_in(tmp_path)


@pytest.mark.parametrize(
    ("kind", "name", "format", "message"),
    [
        ("real", "f.hex", None, "--bits"),
        ("sections", "f.coe", None, "--bits"),
        ("real", "f.txt", None, "sox, apo, rew, minidsp or csv"),
        ("real", "f.xyz", None, "names no format"),
        ("real", "f", "camila", "camilladsp"),
    ],
)
def test_refusals(tmp_path, kind, name, format, message):
    with pytest.raises(pw.FileError, match=message):
        example(kind).save(tmp_path / name, format)


def test_the_direct_form_goes_only_where_it_fits(tmp_path):
    with pytest.raises(pw.FileError, match=r"not given as sections. Use one of: json, mat\."):
        pw.analyze(signal.butter(3, 0.2), LOWPASS).save(tmp_path / "f.h")


@pytest.mark.parametrize("format", ["c", "cmsis", "coe", "hex", "sox", "camilladsp", "apo"])
def test_text_from_a_saved_design_stays_in_its_comment(tmp_path, format):
    example("real", 8).save(tmp_path / "f.json")
    document = json.loads((tmp_path / "f.json").read_text())
    document["filter"]["method"] = "x */\nESCAPED `1` \\"
    (tmp_path / "f.json").write_text(json.dumps(document))
    quietly(pw.load(tmp_path / "f.json").save, tmp_path / "out", format)
    (line,) = [line for line in (tmp_path / "out").read_text().splitlines() if "ESCAPED" in line]
    assert line.startswith(("//", "#", ";"))
    assert not set(line) & set("*`\\")
