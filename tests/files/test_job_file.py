"""Job files, and results that are run again. The direct call is the judge."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import phasewright as pw
from phasewright._app.cli import main
from phasewright._files import spec_file

F = np.geomspace(20, 22000, 200)
LEFT, RIGHT = 3 * np.sin(np.log(F)), 2 * np.cos(np.log(F)) - 4
PLAIN = {"band": (100, 10000), "fs": 48000, "numtaps": 128}
FLAGS = "--band 100:10000 --fs 48000 --numtaps 128"
HEAD = 'fs = 48000\n[filter]\ntype = "{}"\nband = [100, 10000]\nnumtaps = 128\n'
ROW = '[[measurement]]\nfile = "data/pair.txt"\nchannel = "left"\n'

pytestmark = pytest.mark.filterwarnings("ignore:.*no phase")


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    (tmp_path / "project/data").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "project")
    np.savetxt("data/pair.txt", np.c_[F, LEFT, RIGHT], "%.17g", "\t", header="Hz\tLeft (dB)\tRight (dB)", comments="")
    np.savetxt("data/tilt.txt", np.c_[F, -np.log10(F)], header="Hz dB", comments="")


def curve(db):
    return pw.Response(F, 10 ** (db / 20))


def same(one, other):
    pairs = [(one[name], other[name]) for name in other] if isinstance(one, pw.Bank) else [(one, other)]
    return all(np.allclose(first.b, second.b, rtol=0, atol=1e-9) for first, second in pairs)


def command(words):
    return main(words.split())


def job(text):
    Path("job.toml").write_text(text)
    return "job.toml"


@pytest.mark.parametrize(
    "source", ["data/pair.txt#right", "data/pair.txt#channel=2", {"file": "data/pair.txt", "channel": 2}]
)
def test_a_file_carries_its_own_options(source):
    expected = pw.equalize(curve(RIGHT), **PLAIN)
    assert same(pw.equalize(source, **PLAIN, channel="left"), expected)
    assert same(pw.equalize("data/pair.txt", **PLAIN, channel="right"), expected)


def test_a_real_file_with_a_hash_in_its_name_wins():
    shutil.copy("data/tilt.txt", "data/pair.txt#left")
    assert same(pw.equalize("data/pair.txt#left", **PLAIN), pw.equalize("data/tilt.txt", **PLAIN))


def test_align_takes_left_and_right_from_one_file():
    expected = pw.align({"L": curve(LEFT), "R": curve(RIGHT)}, **PLAIN)
    assert command(f"align L=data/pair.txt#left R=data/pair.txt#right {FLAGS} -o bank.json") == 0
    assert same(pw.load("bank.json"), expected)
    text = HEAD.format("align") + ROW + 'name = "L"\n' + ROW.replace("left", "right") + 'name = "R"\n'
    assert same(pw.run(job(text)), expected)
    assert command("design job.toml -o out/ --jobs 1") == 0
    assert same(pw.run("out/job.json"), expected)


def test_the_designers_earlier_drafts_open():
    rows = "".join(f'[[measurement]]\nchannel = "{name}"\nfile = "data/tilt.txt"\n' for name in "ab")
    draft = '[filter]\ntype = "align"\nband = [100, 10000]\nfs = 48000\nnumtaps = 128\n' + rows
    assert list(bank := pw.run(job(draft), fs=44100)) == ["a", "b"]
    assert bank.fs == 44100


def test_paths_start_from_the_job_file(monkeypatch):
    text = HEAD.format("equalize") + 'target = "data/tilt.txt"\ncalibration = "sealed:20"\n' + ROW
    expected = pw.equalize(curve(LEFT), **PLAIN, target="data/tilt.txt", calibration="sealed:20")
    job(text)
    monkeypatch.chdir("..")
    assert same(pw.run("project/job.toml"), expected)


def test_tables_keep_the_channels_names(monkeypatch):
    def align(channels, band, fs, numtaps, delays, together):
        return {"delays": delays, "together": together}

    monkeypatch.setattr(spec_file, "owners_of", lambda kind: [align])
    tables = 'delays = { Left.Low = 1, Sub = 2 }\ntogether = { Left = ["a.frd"], "Sub+Left.Low" = "b.frd" }\n'
    Path("data/job.toml").write_text(HEAD.format("align") + tables + f'{ROW}name = "Left.Low"\n{ROW}name = "Sub"\n')
    options = pw.run("data/job.toml")
    assert options["delays"] == {"Left.Low": 1, "Sub": 2}
    assert options["together"] == {"Left": ["data/a.frd"], "Sub+Left.Low": "data/b.frd"}


def test_a_saved_result_moves_with_its_files(tmp_path, monkeypatch):
    Path("out").mkdir()
    first = pw.equalize(f"{Path('data').absolute()}/pair.txt#left", **PLAIN, target=Path("data/tilt.txt"))
    first.quantize(24).save("out/eq.json")
    assert tmp_path.name not in Path("out/eq.json").read_text()
    monkeypatch.chdir(tmp_path)
    Path("project").rename("moved")
    assert pw.run("moved/out/eq.json") == first
    assert command("export moved/out/eq.json -o copy.json") == 0
    assert command("design copy.json --set biquads=2 --set target= -o peq.json") == 0
    assert same(pw.load("peq.json"), pw.equalize(curve(LEFT), **PLAIN | {"numtaps": None}, biquads=2))
    shutil.rmtree("moved/data")
    assert pw.load("copy.json") == first.quantize(24)
    with pytest.raises(pw.FileError, match=r"pair\.txt.*cannot be read"):
        pw.run("copy.json")


def test_no_path_is_saved_through_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "project"))
    shutil.copy("data/tilt.txt", "tilt.txt")
    pw.equalize(["data/tilt.txt", "tilt.txt"], **PLAIN, target="bessel1-lowpass:9k").save(tmp_path / "eq.json")
    saved = json.loads((tmp_path / "eq.json").read_text())["job"]
    assert saved["measurement"] == [{"file": "tilt.txt"}, {"file": "2/tilt.txt"}]
    assert saved["filter"]["target"] == "bessel1-lowpass:9k"


def test_one_job_at_several_rates():
    assert command(f"equalize data/pair.txt#left {FLAGS} --target bessel1-lowpass:20k -o eq.json") == 0
    assert command("design eq.json --fs 44.1k,96000 -o rates --jobs 1") == 0
    for fs in (44100, 96000):
        expected = pw.equalize(curve(LEFT), **PLAIN | {"fs": fs}, target="bessel1-lowpass:20k")
        assert same(pw.load(f"rates/eq-{fs}.json"), expected)
    assert same(pw.run("rates/eq-44100.json", fs=96000), expected)


def test_a_response_in_memory_must_be_given_again():
    (design := pw.equalize(curve(LEFT), **PLAIN)).save("eq.json")
    for source in (design, "eq.json"):
        with pytest.raises(pw.SpecError, match="measurement was given as an object in memory"):
            pw.run(source)
    assert pw.run("eq.json", measurement=curve(LEFT)) == design
    with pytest.raises(pw.SpecError, match="holds no job"):
        pw.run(pw.maxflat(5, cutoff=0.5))


def test_a_change_reaches_any_spec_file():
    spec = job("[filter]\nnumtaps = 5\n[[band]]\nedges = [0, 0.5]\n")
    design = pw.run(spec, numtaps=9, delay=3)
    assert (len(design.b), design.delay) == (9, 3)


@pytest.mark.parametrize("words", ["design job.toml", "design eq.json", f"equalize data/pair.txt#left {FLAGS}"])
def test_a_jobs_files_are_not_overwritten(words, capsys):
    pw.run(job(HEAD.format("equalize") + ROW.replace('txt"\nchannel = "', "txt#"))).save("eq.json")
    assert command(f"{words} -o data/pair.txt --format csv") == 2
    assert "also an input" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD.format("equalize"), r"no \[\[measurement\]\]"),
        (HEAD.format("equalize") + ROW + "max_boost = '3 dB'", r"measurement 1: max_boost.*under \[filter\]"),
        (HEAD.format("equalize") + ROW + "fs = 8000", "above the first"),
        (HEAD.format("equalize") + "fs = 44100\n" + ROW, "Drop one"),
        (HEAD.format("equalize") + "numtap = 3\n" + ROW, "Did you mean 'numtaps'"),
        (HEAD.format("equalise") + ROW, 'type = "equalize" or "align"'),
        (HEAD.format("equalize") + ROW.replace("data/", "data\\t"), "with / between folders"),
        (HEAD.format("equalize") + ROW.replace("pair", "*"), "is not one file"),
        (HEAD.format("align") + '[[measurement]]\nfile = "a"', "name is missing"),
    ],
)
def test_a_bad_job_is_refused(text, message):
    with pytest.raises(pw.SpecError, match=message):
        pw.run(job(text))
