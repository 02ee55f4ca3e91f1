"""What a sound file holds besides its samples, as FFmpeg writes and reads it."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
from device_filters import FS, by_scipy, example, noise, run_program

from phasewright._app.cli import main
from phasewright._files import signals

TAGS = {"title": "Größe", "artist": "Nobody"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signals, "_SAMPLES", 5000)
    example("real").save("d.json")


def make(name, layout, *options):
    """Each channel has its own tone."""
    count = {"stereo": 2, "2.1": 3, "4.0": 4, "5.1(side)": 6, "7.1": 8}[layout]
    tones = "|".join(f"0.3*sin({2000 * n}*t)" for n in range(1, count + 1))
    source = f"aevalsrc={tones}:c={layout}:s={FS}:d=0.2001"
    metadata = [word for pair in TAGS.items() for word in ("-metadata", "=".join(pair))]
    run_program("ffmpeg", "-f", "lavfi", "-i", source, *metadata, *options, name, cwd=".")


def probe(name):
    found = json.loads(run_program("ffprobe", "-of", "json", "-show_streams", "-show_format", name, cwd="."))
    (stream,) = found["streams"]
    labels = found["format"].get("tags", {}) | stream.get("tags", {})
    return stream.get("channel_layout"), {key.lower(): value for key, value in labels.items()}


@pytest.mark.parametrize(
    ("name", "layout", "options"),
    [
        ("a.wav", "7.1", ""),
        ("a.wav", "4.0", "-c:a pcm_f32le"),
        ("a.wav", "5.1(side)", "-rf64 always"),
        ("a.wav", "2.1", "-c:a pcm_s24le -write_bext 1 -metadata time_reference=96000"),
        ("a.aiff", "2.1", "-metadata author=Nobody"),
        ("a.flac", "4.0", ""),
        ("a.flac", "5.1(side)", ""),
        ("a.mp3", "stereo", "-write_id3v1 1"),
        ("a.ogg", "stereo", ""),
    ],
)
def test_the_layout_and_the_tags_are_kept(capsys, name, layout, options):
    make(name, layout, *options.split())
    out = "b" + name[1:]
    assert main(["apply", "d.json", name, out]) == 0
    assert not capsys.readouterr().err
    (old_layout, _), (new_layout, new_tags) = probe(name), probe(out)
    assert new_layout == old_layout == layout
    assert set(TAGS.values()) <= set(new_tags.values())
    x, y = soundfile.read(name)[0], soundfile.read(out)[0]
    assert np.abs(y - by_scipy(example("real"), x))[:-500].max() < (0.05 if name[2:] in ("mp3", "ogg") else 2e-5)


def flac_of_unknown_length():
    soundfile.write("a.flac", noise(9001), FS)
    x, content = soundfile.read("a.flac")[0], bytearray(Path("a.flac").read_bytes())
    content[22:42] = bytes(20)  # The count and the checksum, which an encoder on a pipe cannot fill in.
    Path("a.flac").write_bytes(content)
    return x


def test_flac_that_states_no_length(capsys):
    x = flac_of_unknown_length()
    assert main(["apply", "d.json", "a.flac", "b.flac"]) == 0
    assert capsys.readouterr() == ("Wrote b.flac: 1 × 9,001 samples at 48000 Hz\n", "")
    assert soundfile.read("b.flac")[0] == pytest.approx(by_scipy(example("real"), x), abs=2e-5)


@pytest.mark.parametrize("extension", ["wav", "rf64", "w64", "aiff", "flac"])
def test_a_file_that_is_cut_short_is_named(capsys, extension):
    soundfile.write(source := Path(f"a.{extension}"), noise(9001), FS)
    assert main(["apply", "d.json", str(source), "b"]) == 0
    assert not capsys.readouterr().err
    source.write_bytes(source.read_bytes()[:9000])
    assert main(["apply", "d.json", str(source), "b"]) == (2 if extension == "flac" else 0)
    error = capsys.readouterr().err
    assert str(source) in error
    assert "cut short" in error


def test_a_header_that_states_no_samples_is_warned_of(capsys):
    soundfile.write("a.rf64", np.empty(0), FS)
    assert main(["apply", "d.json", "a.rf64", "b"]) == 0
    assert "holds no samples" in capsys.readouterr().err
