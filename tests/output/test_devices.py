"""Exports as their devices will run them."""

import re
from pathlib import Path

import numpy as np
import pytest
from device_filters import FS, LOWPASS, example, names_in, noise, quietly
from scipy import signal

import phasewright as pw
from phasewright._app.cli import main

NOTCH = np.concatenate(signal.iirnotch(50, 30, FS))[None]
NOTCH_SPEC = 'fs = 48000\n[[band]]\nedges = [50, 50]\ngain = 0\ntolerance = "-40 dB"\n'
RADIO = pw.Spec(pw.Band((0, 1e6)), fs=30.72e6)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("options", "status"),
    [("cmsis", 1), ("minidsp", 1), ("cmsis --bits 32", 0), *((name, 0) for name in ("c", "sox", "camilladsp", "apo"))],
)
def test_a_notch_that_float32_fills_in(capsys, options, status):
    np.savetxt("notch.csv", NOTCH, delimiter=",")
    Path("notch.toml").write_text(NOTCH_SPEC)
    assert main(["analyze", "notch.csv", "notch.toml", "-o", "out", "--format", *options.split()]) == status
    assert Path("out").exists()
    needs = re.findall(r"warning: out: in float32, band 1 misses .* needs (\S+) times", capsys.readouterr().err)
    depth = abs(signal.sosfreqz(NOTCH.astype(np.float32).astype(float), [50], fs=FS)[1][0])
    assert list(map(float, needs)) == pytest.approx([depth / 0.01] * status, rel=1e-4)


@pytest.mark.parametrize("format", ["wav", "apo", "cmsis", "minidsp"])
def test_taps_that_are_too_fine_for_float32(format):
    taps = signal.firwin(101, 0.3, window=("kaiser", 20))
    design = pw.analyze(taps, pw.Spec(pw.Band((12000, 24000), gain=0, tolerance="-180 dB"), fs=FS))
    assert design.met
    with pytest.warns(pw.DesignWarning, match="float32.*band 1 misses its tolerance"):
        design.save("out", format)


def test_a_batch_counts_the_miss(capsys):
    bands = "[[band]]\nedges = [0, 1000]\n[[band]]\nedges = [15000, 24000]\ngain = 0\nhard = true\n"
    Path("a.toml").write_text(f'fs = 48000\ndelay = 10\n[filter]\nnumtaps = 21\n{bands}tolerance = "-150 dB"\n')
    assert main(["design", "a.toml", "-o", "out/", "--format", "wav"]) == 1
    assert "a.wav: as float32 taps, band 2 misses" in capsys.readouterr().err


def test_a_design_that_sits_on_its_hard_limits_is_no_false_alarm():
    pin, stop = pw.Band((0, 0), tolerance=0, hard=True), pw.Band((9000, 24000), gain=0, tolerance="-80 dB", hard=True)
    design = pw.fir(31, pw.Spec([pin, pw.Band((0, 4000)), stop], fs=FS, delay=12), method="least-squares")
    design.save("out.wav")  # A warning would be an error here.
    assert design.b.astype(np.float32).sum(dtype=float) != 1


def test_a_pole_that_float32_moves_onto_the_circle():
    design = pw.analyze([[1e-8, 0, 0, 1, -(1 - 1e-8), 0]], pw.Spec(pw.Band((1000, 2000), gain=0), fs=FS))
    with pytest.warns(pw.DesignWarning, match="in float32, the filter is unstable"):
        design.save("out", "cmsis")


def test_an_error_that_grows_where_no_tolerance_is_stated():
    design = pw.analyze(NOTCH, pw.Spec(pw.Band((50, 50), gain=0), fs=FS))
    with pytest.warns(pw.DesignWarning, match="the error grows from .* to 0.025"):
        design.save("out", "minidsp")


def sections(count):
    return np.tile([0.5, 0.1, 0, 1, -0.4, 0], (count, 1))


@pytest.mark.parametrize(
    ("values", "fs", "format", "words"),
    [
        (sections(11), FS, "minidsp", "10 sections, not 11"),
        (sections(10), 2, "minidsp", "internal rate.*fs is 2"),
        (noise(6145), FS, "minidsp", "not 6,145"),
        (noise(65), 30.72e6, "ftr", "INT 2 and DEC 2"),
        (noise(128), 122.88e6, "ftr", "runs 128 taps at .*80 MHz"),
    ],
)
def test_what_may_not_fit_the_device_is_warned_of(values, fs, format, words):
    with pytest.warns(pw.DesignWarning, match=words):
        pw.analyze(values, pw.Spec(pw.Band((0, fs / 100)), fs=fs, delay=0)).save("out", format)


@pytest.mark.parametrize(
    ("values", "bits", "format", "words"),
    [
        (noise(65536), None, "cmsis", "65,535 taps"),
        (sections(256), None, "cmsis", "255 sections"),
        (np.tile([0.5, 0, 0, 1, -0.5, 0], (128, 1)), 16, "cmsis", "127 sections"),
        ([[1e40, 0, 0, 1, 0.5, 0], [1e-40, 0, 0, 1, 0.5, 0]], None, "cmsis", "too large for float32"),
        (noise(129), None, "ftr", "128 taps at most"),
        ([1.0, 0.5], None, "ftr", "Lower the gain"),
        (sections(1), None, "ftr", "cannot hold sections"),
    ],
)
def test_what_cannot_fit_the_device_is_refused(values, bits, format, words):
    design = quietly(pw.analyze, values, pw.Spec(pw.Band((0, 0)), fs=FS, delay=0))
    with pytest.raises(pw.FileError, match=words):
        (design.quantize(bits) if bits else design).save("out", format)
    assert not names_in()


@pytest.mark.parametrize(("count", "padded", "factor"), [(31, 32, 1), (64, 64, 1), (65, 80, 2)])
def test_ftr_keeps_the_drivers_rules(count, padded, factor):
    taps = noise(count) / 2
    quietly(pw.analyze(taps, RADIO).save, "f.ftr")
    tx, rx, *rows = [line for line in Path("f.ftr").read_text().splitlines() if line[0] != "#"]
    assert (tx, rx) == (f"TX 3 GAIN 0 INT {factor}", f"RX 3 GAIN {-6 * factor} DEC {factor}")  # Unity gain each way.
    words = np.pad(factor * np.rint(taps * 32768), (0, padded - count)).astype(int)
    assert rows == [f"{word},{word}" for word in words]
    Path("spec.toml").write_text("[[band]]\nedges = [0, 0.1]\n")
    quietly(main, ["analyze", "f.ftr", "spec.toml", "-o", "back.json"])
    assert pw.load("back.json").b[:count] == pytest.approx(taps, abs=2**-16)


def test_ftr_says_when_the_transmitters_gain_cannot_be_made_up():
    with pytest.warns(pw.DesignWarning) as caught:
        pw.analyze(0.9 * np.eye(80)[3], RADIO).save("f.ftr")
    assert any("transmit 6 dB low" in str(one.message) for one in caught)
    assert "RX 3 GAIN -6 DEC 2" in Path("f.ftr").read_text()


@pytest.mark.parametrize("names", [("x" * 60 + "_48k", "x" * 60 + "_96k"), ("левый", "правый")])
def test_two_headers_do_not_share_a_guard(names):
    for name in names:
        example("real").save(f"{name}.h")
    assert len({re.search("#ifndef (.*)", Path(f"{name}.h").read_text())[1][:63] for name in names}) == 2


def test_ftr_holds_the_very_integers_that_the_report_is_of(capsys):
    pw.analyze(example("real").b, pw.Spec([pw.Band((0, 0.12)), pw.Band((0.24, 1), gain=0)], delay=12)).save("d.json")
    assert main(["export", "d.json", "-o", "f.ftr", "--bits", "16"]) == 0
    words = [int(word) for word in re.findall(r"^(-?\d+),", Path("f.ftr").read_text(), re.MULTILINE)]
    assert words == [*pw.load("d.json").quantize(16, 15).integers, 0]


def test_cmsis_gives_the_call_for_helium():
    pw.analyze(sections(2), LOWPASS).save("f.h", "cmsis")
    assert "df1_mve_init_f32(&iir, F_NUM_STAGES, f_coeffs, modified, state);" in Path("f.h").read_text()
