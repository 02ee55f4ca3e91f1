import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
from device_filters import FS, LOWPASS, by_scipy, example, names_in, noise, quietly
from scipy import signal

import phasewright as pw
from phasewright._app.cli import main
from phasewright._files import signals


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signals, "_SAMPLES", 1000)  # So that short signals take several blocks.


def apply(design, *arguments):
    design.save("d.json")
    return main(["apply", "d.json", *arguments])


@pytest.mark.parametrize("kind", ["real", "sections", "long", "direct"])
@pytest.mark.parametrize(
    ("subtype", "channels", "step"), [("PCM_16", 1, 2**-15), ("PCM_24", 2, 2**-23), ("DOUBLE", 7, 1e-14)]
)
def test_sound_is_scipys_output_rounded_to_its_own_format(capsys, kind, subtype, channels, step):
    others = {"long": noise(700), "direct": signal.butter(3, 0.2)}
    design = pw.analyze(others[kind], LOWPASS) if kind in others else example(kind)
    soundfile.write("in.wav", noise(3001, channels), FS, subtype)
    assert apply(design, "in.wav", "out.wav") == 0
    x, y = (soundfile.read(name, always_2d=True)[0] for name in ("in.wav", "out.wav"))
    assert np.abs(y - by_scipy(design, x)).max() <= 0.5001 * step
    assert soundfile.info("out.wav").subtype == subtype
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize(("shape", "axis"), [((2500,), 0), ((2500, 3), 0), ((3, 2500), 1), ((2, 900, 3), 1)])
def test_arrays_are_filtered_along_their_longest_axis(order, shape, axis):
    np.save("in.npy", x := noise(*shape).copy(order))
    assert apply(example("complex"), "in.npy", "out.npy") == 0
    assert np.abs(np.load("out.npy") - by_scipy(example("complex"), x, axis)).max() < 1e-15


@pytest.mark.parametrize(("given", "result"), [(">f4", "f4"), ("i2", "f8"), ("c8", "c8")])
def test_an_array_keeps_its_precision_and_takes_an_axis(given, result):
    np.save("in.npy", x := noise(50, 40, level=100).astype(given))
    assert apply(example("sections"), "in.npy", "out.npy", "--axis", "-1") == 0
    assert np.load("out.npy").dtype == result
    assert np.load("out.npy") == pytest.approx(by_scipy(example("sections"), x, -1), abs=1e-4)


@pytest.mark.parametrize("name", ["in.npy", "in.wav"])
def test_memory_does_not_grow_with_the_file(name):
    x = noise(500_000)
    np.save(name, x) if name == "in.npy" else soundfile.write(name, x, FS)
    apply(example("real"), name, "out")
    tracemalloc.start()
    signals.filter_file(example("real"), Path(name), Path("out"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 4


@pytest.mark.parametrize(("name", "subtype"), [("a.wav", "PCM_16"), ("a.wav", "PCM_U8"), ("a.flac", "PCM_24")])
@pytest.mark.parametrize("peak", [0.75, -0.75])
def test_integers_are_lowered_as_a_whole_and_never_clip(capsys, name, subtype, peak):
    soundfile.write(name, np.append(noise(2500), [peak, 0]), FS, subtype)
    step = 2.0 ** (1 - int(subtype.strip("PCM_U")))
    assert apply(pw.analyze([2.0], LOWPASS), name, "out") == 0
    lowered = float(re.search(r"lowered by (\S+) dB", capsys.readouterr().err)[1])
    x, y = soundfile.read(name)[0], soundfile.read("out")[0]
    assert np.abs(y - 2 * x * 10 ** (-lowered / 20)).max() <= 0.5001 * step
    assert np.abs(y).max() > 0.998 - step
    assert main(["apply", "d.json", name, "again", "--gain", f"-{lowered}dB"]) == 0
    assert (soundfile.read("again")[0].tolist(), capsys.readouterr().err) == (y.tolist(), "")


def test_full_scale_passes_a_filter_that_does_nothing(capsys):
    soundfile.write("in.wav", x := np.tile(np.array([32767, -32768], np.int16), 2000), FS)
    assert apply(pw.analyze(np.eye(1, 2000)[0], LOWPASS), "in.wav", "out.wav") == 0
    assert (soundfile.read("out.wav", dtype="int16")[0].tolist(), capsys.readouterr().err) == (x.tolist(), "")


@pytest.mark.parametrize(
    ("subtype", "gain", "status", "level", "words"),
    [
        ("FLOAT", "0", 0, 1.5, "peaks 3.52 dB over full scale"),
        ("FLOAT", "-20", 0, 0.15, ""),
        ("PCM_16", "-20 dB", 0, 0.15, ""),
        ("PCM_16", "3dB", 1, 1, "lowered by 6.53 dB"),
    ],
)
def test_the_gain_sets_the_level_unless_integers_would_clip(capsys, subtype, gain, status, level, words):
    soundfile.write("in.wav", np.full(100, 0.75), FS, subtype)
    assert apply(pw.analyze([2.0], LOWPASS), "in.wav", "out.wav", "--gain", gain) == status
    error = capsys.readouterr().err
    assert words in error if words else not error
    assert soundfile.read("out.wav")[0] == pytest.approx(level, rel=1e-3)


@pytest.mark.parametrize("kind", ["real", "iir"])
@pytest.mark.parametrize("name", ["in.wav", "in.npy"])
def test_the_tail_holds_all_that_rings_on(kind, name):
    x = noise(1200, 2)
    np.save(name, x) if name == "in.npy" else soundfile.write(name, x, FS, "DOUBLE")
    assert apply(example(kind), name, "out", "--tail") == 0
    y = np.load("out") if name == "in.npy" else soundfile.read("out")[0]
    whole = by_scipy(example(kind), np.pad(x, ((0, 5000), (0, 0))))
    assert y == pytest.approx(whole[: len(y)], abs=1e-15)
    assert np.abs(whole[len(y) :]).max() < 1e-9
    assert len(y) == 1230 if kind == "real" else np.abs(y[-10:]).max() > 1e-13


def test_an_unstable_filter_writes_no_integers_and_has_no_tail(capsys):
    soundfile.write("in.wav", noise(3000), FS)
    unstable = quietly(pw.analyze, ([1], [1, -2]), LOWPASS)
    for options in ([], ["--tail"]):
        assert apply(unstable, "in.wav", "out.wav", *options) == 2
        assert "the filter is unstable" in capsys.readouterr().err
    assert names_in() == ["d.json", "in.wav"]


def test_a_normalised_design_suits_any_rate_and_says_so(capsys):
    soundfile.write("in.wav", noise(100), 44100)
    assert apply(pw.analyze([0.5, 0.5], pw.Band((0, 0.1))), "in.wav", "out.wav") == 0
    assert "taken as the file's 44100 Hz" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        ("real", "cd.wav out.wav", "44100 Hz, and the design's is 48000 Hz"),
        ("complex", "in.wav out.wav", "as .npy"),
        ("real", "in.wav out.wav --gain 0.5", "decibels or a factor"),
        ("real", "in.wav in.wav", "also the input"),
        ("real", "in.wav d.json", "also the design"),
        ("real", "in.wav out.npy", "extension .wav"),
        ("real", "absent.wav out.wav", "no such file"),
        ("real", "text.wav out.wav", "Give a WAV or .npy file"),
        ("real", "square.npy out.npy", "Give --axis"),
        ("real", "square.npy out.npy --axis 2", "not in the shape"),
        ("real", "short.npy out.npy", "cut short"),
        ("real", "objects.npy out.npy", "array of samples"),
    ],
)
def test_a_refusal_writes_nothing(capsys, kind, arguments, message):
    soundfile.write("in.wav", noise(100), FS)
    soundfile.write("cd.wav", noise(100), 44100)
    np.save("square.npy", noise(8, 8))
    np.save("objects.npy", np.array([None]))
    Path("short.npy").write_bytes(Path("square.npy").read_bytes()[:-8])
    Path("text.wav").write_text("no sound")
    before = {*names_in(), "d.json"}
    assert apply(example(kind), *arguments.split()) == 2
    assert message in capsys.readouterr().err
    assert set(names_in()) == before


@pytest.mark.parametrize("extension", ["wav", "flac", "ogg", "mp3"])
@pytest.mark.parametrize("missing", [1, 2000])
def test_a_disk_that_fills_leaves_no_file(capsys, extension, missing):
    resource = pytest.importorskip("resource")
    soundfile.write(source := f"in.{extension}", noise(20_000), FS)
    assert apply(example("real"), source, "whole") == 0
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (Path("whole").stat().st_size - missing, limits[1]))
    try:
        status = main(["apply", "d.json", source, "out"])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (status, names_in()) == (2, ["d.json", source, "whole"])
    assert capsys.readouterr().err.startswith("error: out: cannot be written")
