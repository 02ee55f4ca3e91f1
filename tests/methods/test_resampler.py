"""Rate changers, against SciPy's upfirdn and against sines that really pass through them."""

import functools
import json
import math
import pickle
import re
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from device_filters import run_program
from scipy import io, signal

import phasewright as pw
from phasewright._app.cli import main

RIPPLE, FLOOR = 0.01, 1e-3


def bands(kind="tolerance", edge=5000):
    return [pw.Band((0, 3000), **{kind: RIPPLE}), pw.Band((edge, math.inf), gain=0, tolerance=FLOOR)]


CASES = {
    "down": (8000, pw.Spec(bands(), fs=96000), {"stages": [3, 2, 2]}),
    "up": (48000, pw.Spec(bands(), fs=8000), {}),
    "low-delay": (8000, pw.Spec(bands(), fs=32000, delay=19), {"stages": 2}),
    "minimum": (8000, pw.Spec(bands("gain_tolerance"), fs=32000), {"stages": 2}),
    "fraction-up": (8200, pw.Spec(bands(), fs=8000, delay=4.3), {}),
    "fraction-down": (8000, pw.Spec(bands(edge=4000), fs=12000), {}),
}


@functools.cache
def designed(name):
    fs_out, spec, options = CASES[name]
    return pw.resampler(fs_out, spec, **options)


def by_upfirdn(design, x):
    for up, down, b in design.stages:
        x = signal.upfirdn(b, x, up, down)[..., : math.ceil(x.shape[-1] * up / down)]
    return x


def spectrum_after(design, f):
    """The output's complex amplitudes, 5 Hz apart, for a complex sine that has settled."""
    y = by_upfirdn(design, np.exp(2j * np.pi * f * np.arange(round(0.4 * design.fs)) / design.fs))
    return np.fft.fft(y[len(y) // 2 :]) / (len(y) // 2)


@pytest.mark.parametrize("name", CASES)
def test_real_sines_find_the_errors_that_are_reported(name):
    design, fs_out, edge = designed(name), CASES[name][0], CASES[name][1].bands[1].edges[0]
    errors = []
    for f in np.arange(0, 3001, 20):
        amplitudes = spectrum_after(design, f)
        own = amplitudes[f // 5] * np.exp(2j * np.pi * f * design.delay / design.fs)
        errors.append(abs((abs(own) if name == "minimum" else own) - 1) / RIPPLE)
        errors.append(np.linalg.norm(np.delete(amplitudes, f // 5)) / FLOOR)
    for f in np.geomspace(edge, design.fs / 2, 100) if design.fs > fs_out else ():
        errors.append(np.linalg.norm(spectrum_after(design, 5 * round(f / 5))) / FLOOR)
    assert design.met
    assert 0.9 * design.error < max(errors) <= design.error * (1 + 1e-6) <= 1 + 1e-6
    assert np.abs(design.response(np.linspace(3000, edge, 500))).max() <= 1 + RIPPLE


def test_the_phase_is_as_asked():
    assert all(np.allclose(b, b[::-1], atol=1e-9) for *_, b in designed("down").stages)
    assert [one.down for one in designed("down").stages] == [3, 2, 2]
    assert all(np.abs(np.roots(b)).max() < 1.01 for *_, b in designed("minimum").stages)


def test_a_ripple_in_decibels_can_have_linear_phase():
    passed = pw.Band((0, 3000), gain_tolerance="0.1 dB")
    design = pw.resampler(8000, pw.Spec([passed, bands()[1]], fs=16000, delay="linear"))
    b = design.stages[0].b
    assert design.met
    assert b == pytest.approx(b[::-1], abs=1e-9)
    assert np.abs(20 * np.log10(np.abs(signal.freqz(b, 1, np.linspace(0, 3000, 999), fs=16000)[1]))).max() <= 0.1


def test_the_lowest_delay_keeps_to_its_budget():
    plain = pw.resampler(8000, spec := pw.Spec(bands(), fs=16000))
    budget = 1.2 * plain.details["multiplies"]
    quick = pw.resampler(8000, replace(spec, delay="lowest"), max_multiplies=budget)
    assert quick.met
    assert quick.delay < 0.8 * plain.delay
    assert np.count_nonzero(quick.stages[0].b) / 2 <= budget


def test_a_budget_that_is_too_small_is_a_miss():
    with pytest.warns(pw.DesignWarning, match="raise max_multiplies"):
        design = pw.resampler(8000, pw.Spec(bands(), fs=16000), max_multiplies=4)
    assert not design.met
    assert "MISSED" in str(design)


def test_a_plants_droop_delay_and_aliases_count():
    plant = [pw.Stage(([4e4], [1, 4e4]), fs="analog"), pw.Stage(cic=(4, 4), fs=128000)]
    design, f = pw.resampler(8000, pw.Spec(bands(), fs=32000, plant=plant), stages=1), np.arange(0, 64000, 10.0)
    cic = signal.freqz(np.ones(4) / 4, 1, f, fs=128000)[1] ** 4
    whole = cic / (1 + 2j * np.pi * f / 4e4) * signal.freqz(design.stages[0].b, 1, f, fs=32000)[1]
    assert design.met
    assert np.abs(whole * np.exp(2j * np.pi * f * design.delay / 32000) - 1)[f <= 3000].max() <= RIPPLE
    assert np.abs(whole[f >= 5000]).max() <= FLOOR
    with pytest.warns(pw.DesignWarning, match="plant more rejection"):
        assert not pw.resampler(8000, pw.Spec(bands(), fs=16000, plant=pw.Stage(cic=(4, 1), fs=64000))).met


@pytest.mark.parametrize("name", CASES)
def test_blocks_of_any_length_equal_upfirdn(name):
    design, random = designed(name), np.random.default_rng(1)
    x, stream = random.normal(size=(2, 700)), design.stream()
    blocks = np.split(x, np.sort([0, 1, 2, 3, *random.integers(0, 700, 40)]), axis=1)
    assert pytest.approx(by_upfirdn(design, x), abs=1e-12) == design.apply(x.T, axis=0).T
    assert np.hstack([stream(block) for block in blocks]) == pytest.approx(by_upfirdn(design, x), abs=1e-12)


@pytest.mark.parametrize("name", ["down", "fraction-up"])
def test_it_is_saved_and_applied_to_files(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    design, x = designed(name), np.random.default_rng(2).uniform(-0.3, 0.3, (1001, 2))
    design.save("d.json")
    assert pw.load("d.json") == design == pickle.loads(pickle.dumps(design))
    assert str(pw.load("d.json")) == str(design)
    soundfile.write("in.wav", x, round(design.fs), "DOUBLE")
    np.save("in.npy", x)
    assert main(["apply", "d.json", "in.wav", "out.wav"]) == main(["apply", "d.json", "in.npy", "out.npy"]) == 0
    y, rate = soundfile.read("out.wav")
    assert rate == CASES[name][0]
    assert y == pytest.approx(by_upfirdn(design, x.T).T)
    assert np.load("out.npy") == pytest.approx(y)
    assert main(["apply", "d.json", "in.npy", "out.npy", "--tail"]) == 0
    assert len(np.load("out.npy")) > len(y)


@pytest.mark.parametrize(
    "stages", [[], [{"up": 0, "down": 2, "b": [1]}], [{"up": 2, "down": 4, "b": [1]}], [{"up": 2}]]
)
def test_damaged_stages_are_refused(stages, tmp_path):
    designed("up").save(path := tmp_path / "d.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"stages": stages}))
    with pytest.raises(pw.PhasewrightError, match="stage"):
        pw.load(path)


@pytest.mark.parametrize(
    ("fs_out", "changes", "options", "message"),
    [
        (8000 * math.sqrt(2), {}, {}, "no ratio of small whole numbers. Use fs_out"),
        (1, {}, {}, "two resamplers"),
        (16000, {}, {}, "use fir"),
        (4000, {}, {}, "cannot avoid aliasing. End it below 2000 Hz"),
        (8000, {"bands": bands(edge=5500)}, {}, "no higher than 5000 Hz"),
        (8000, {"bands": bands()[:1]}, {}, "one stop band"),
        (8000, {"bands": [*bands(), pw.Mask((0, 3), tolerance=1)]}, {}, "cannot take"),
        (8000, {"bands": [pw.Band((0, 3000), tolerance=0.1, hard=True), bands()[1]]}, {}, "takes only"),
        (8000, {"delay": "lowest"}, {}, "needs max_multiplies"),
        (8000, {}, {"stages": [3]}, "whose product is 2"),
        (8000, {}, {"stages": 2}, "Use fewer stages"),
        (12000, {"plant": [1, 0.1]}, {}, "whole ratio"),
    ],
)
def test_a_refusal_says_what_to_do(fs_out, changes, options, message):
    with pytest.raises(pw.SpecError, match=message):
        pw.resampler(fs_out, pw.Spec(**{"bands": bands(), "fs": 16000} | changes), **options)


def test_no_other_kind_takes_its_spec_or_its_stages():
    design, plain = designed("up"), pw.Spec(pw.Band((0, 1000)), fs=8000)
    for call in (
        lambda: pw.fir(9, design.spec),
        lambda: pw.iir(2, design.spec),
        lambda: pw.analyze([1], design.spec),
        lambda: pw.analyze(design, plain),
        lambda: replace(plain, plant=design),
        lambda: pw.Bank({"a": design, "b": design}),
    ):
        with pytest.raises(pw.SpecError, match="resampler"):
            call()


def test_rounding_is_measured_again_and_auto_takes_the_fewest_bits(tmp_path):
    rounded = designed("up").quantize("auto")
    rounded.save(path := tmp_path / "d.json")
    assert pw.load(path) == rounded
    assert np.array_equal(
        np.concatenate([b for *_, b in rounded.stages]) * 2.0**rounded.fraction_bits, rounded.integers
    )
    assert max(np.linalg.norm(np.delete(spectrum_after(rounded, f), f // 5)) for f in range(0, 3001, 50)) <= FLOOR
    with pytest.warns(pw.DesignWarning, match="Use more bits"):
        assert not designed("up").quantize(json.loads(path.read_text())["fixed_point"]["bits"] - 1).met


@pytest.mark.parametrize("name", ["down", "up", "fraction-down"])
def test_simulate_equals_upfirdn_on_integers(name):
    rounded, x = designed(name).quantize(24), np.random.default_rng(3).integers(-2048, 2048, (2, 301))
    y = x
    for up, down, b in rounded.stages:
        y = np.floor(signal.upfirdn(b, y, up, down)[:, : math.ceil(y.shape[1] * up / down)]).clip(-2048, 2047)
    assert np.array_equal(rounded.simulate(x, 12), y)
    assert np.array_equal(rounded.simulate(x[0] + 1j * x[1], 12), y[0] + 1j * y[1])


STAGE_IN_C = """for (m = 0; m * F_STAGE#_DOWN < count * F_STAGE#_UP; m++) { int t = m * F_STAGE#_DOWN; y[m] = 0;
    for (int k = 0; k < F_STAGE#_TAPS && k <= t / F_STAGE#_UP; k++)
        y[m] += f_stage#[t % F_STAGE#_UP][k] * x[t / F_STAGE#_UP - k] / SCALE; }
for (count = 0; count < m; count++) x[count] = y[count];
"""


@pytest.mark.parametrize(("name", "bits"), [("down", None), ("up", 24), ("fraction-up", None)])
def test_the_c_header_runs(name, bits, tmp_path):
    design, x = designed(name).quantize(bits) if bits else designed(name), np.random.default_rng(4).normal(size=200)
    design.save(tmp_path / "f.h")
    stages = "".join(STAGE_IN_C.replace("#", str(index + 1)) for index in range(len(design.stages)))
    (tmp_path / "main.c").write_text(
        f'#include <stdio.h>\n#include "f.h"\n#define SCALE {"(1 << F_FRACTION_BITS)" if bits else 1}\n'
        f"double x[2000] = {{{', '.join(map(repr, x.tolist()))}}}, y[2000];\nint main(void) {{ int m, count = 200;\n"
        f'{stages}for (m = 0; m < count; m++) printf("%.17g\\n", x[m]);\nreturn 0; }}\n'
    )
    run_program("gcc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "main.c", "-o", "main", cwd=tmp_path)
    shown = np.array(run_program(str(tmp_path / "main"), cwd=tmp_path).split(), float)
    assert shown == pytest.approx(by_upfirdn(design, x), abs=1e-12)


@pytest.mark.parametrize("name", ["low-delay", "up"])
def test_cmsis_dsp_runs_its_header(name, tmp_path):
    dsp = pytest.importorskip("cmsisdsp")
    design, x = designed(name), np.random.default_rng(5).normal(size=240)
    design.save(tmp_path / "f.h", "cmsis")
    y, arrays = x, re.findall(r"\] = \{(.*?)\};", (tmp_path / "f.h").read_text(), re.DOTALL)
    for (up, down, _), text in zip(design.stages, arrays, strict=True):
        taps = np.array(text.replace("f,", " ").split(), np.float32)
        state = np.zeros(len(taps) // up + len(y) - 1, np.float32)
        if up > 1:
            dsp.arm_fir_interpolate_init_f32(
                stage := dsp.arm_fir_interpolate_instance_f32(), up, len(taps), taps, state
            )
            y = dsp.arm_fir_interpolate_f32(stage, y)
        else:
            dsp.arm_fir_decimate_init_f32(stage := dsp.arm_fir_decimate_instance_f32(), len(taps), down, taps, state)
            y = dsp.arm_fir_decimate_f32(stage, y)
    assert y == pytest.approx(by_upfirdn(design, x), abs=1e-5)


def test_the_other_formats_hold_each_stage_or_refuse(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    design = designed("down").quantize(24)
    for name in ("f.npy", "f.mat", "f.coe"):
        design.save(name)
    matlab, files = io.loadmat("f.mat", squeeze_me=True), ["f.coe", "f-stage2.coe", "f-stage3.coe"]
    for index, ((up, down, b), row) in enumerate(zip(design.stages, np.load("f.npy"), strict=True)):
        assert (row["up"], row["down"]) == (up, down) == (matlab["up"][index], matlab["down"][index])
        assert np.trim_zeros(row["b"], "b").tolist() == b.tolist() == matlab[f"b{index + 1}"].tolist()
        words = (tmp_path / files[index]).read_text().partition("coefdata=")[2].strip(";\n").split(",")
        assert np.array_equal(np.array(words, int), b * 2.0**design.fraction_bits)
    for one, format in ((design, "wav"), (design, "csv"), (design, "cmsis"), (designed("fraction-up"), "cmsis")):
        with pytest.raises(pw.FileError, match=r"[Uu]se (one of|the format c)"):
            one.save("f.out", format)


def test_spec_files_run_in_a_batch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, stages in (("a", "[2, 2]"), ("b", "1")):
        (tmp_path / f"{name}.toml").write_text(
            f'fs = 32000\n[filter]\ntype = "resampler"\nfs_out = "8 kHz"\nstages = {stages}\n'
            "[[band]]\nedges = [0, 2000]\ntolerance = 0.02\n[[band]]\nedges = [6000, inf]\ngain = 0\ntolerance = 0.01\n"
        )
    assert main(["design", "a.toml", "b.toml", "-o", "out", "--bits", "20", "--fraction-bits", "shared"]) == 0
    assert [len(pw.load(f"out/{name}.json").stages) for name in "ab"] == [2, 1]
