import json
import os
import pickle
import shutil
import sys
from concurrent.futures import Future
from pathlib import Path

import numpy as np
import pytest

import phasewright as pw
from phasewright._app.batch import pool
from phasewright._app.batch.folder import JOURNAL, output_stems


@pytest.fixture
def inline(monkeypatch):
    """Jobs run in this process, pickled as ever: starting a worker takes longer than all the designs of a test."""

    def submit(self, job):
        (future := Future()).set_result(pickle.dumps(pickle.loads(job).perform()))
        return future

    monkeypatch.setattr(pool.LocalPool, "submit", submit)


def written(folder="out"):
    return sorted(path.name for path in Path(folder).iterdir() if path.name != JOURNAL)


def test_each_input_fares_as_it_would_alone(command, spec):
    Path("plants").mkdir()
    Path("plants/cable.txt").write_text("Hz dB deg\n0 0 0\n0.5 -1 -10\n1 -2 -20\n")
    Path("plants/empty.txt").write_text("")
    good = [spec("a.toml"), spec("specs/b.toml", more='[plant]\nfile = "../plants/cable.txt"')]
    Path("broken.toml").write_text("what?")
    bad = ["broken.toml", "absent.toml", spec("none.toml", numtaps=0)]
    bad += [spec(f"{name}-plant.toml", more=f'[plant]\nfile = "plants/{name}.txt"') for name in ("empty", "absent")]
    run = command("design", *bad, *good, spec("tight.toml", tolerance=1e-6), "-o", "out", "--jobs", "2")
    assert run.status == 2
    assert run.results == ["failed"] * 5 + ["done", "done", "missed"]
    assert written() == ["a.json", "b.json", "tight.json"]
    assert [pw.load(f"out/{name}.json") for name in "ab"] == [pw.run(name) for name in good]
    for name in [*bad, "tight.toml"]:
        assert command("design", name).err.removeprefix("warning: ") in run.err
    assert "warning: tight.toml: " in run.err


@pytest.mark.usefixtures("inline")
def test_one_spec_and_a_folder_make_a_batch_and_a_miss_gives_status_1(command, spec):
    Path("out").mkdir()
    assert command("design", spec("a.toml", tolerance=1e-6), "-o", "out", "--format", "apo").status == 1
    assert written() == ["a-taps.wav", "a.txt"]


@pytest.mark.usefixtures("inline")
def test_channels_equal_single_designs_and_share_their_latency(command, array):
    channels = array.channels(3)
    run = command("equalize", "--each", *channels, channels[0], *array.flags, "-o", "out", "--jobs", "1")
    assert (run.status, run.err) == (0, "warning: 0.s1p: is given more than once, and is designed once.\n")
    designs = [pw.load(f"out/{name}") for name in written()]
    assert designs == [pw.equalize(name, **array.keywords) for name in channels]
    assert {design.latency for design in designs} == {10}


@pytest.mark.usefixtures("inline")
def test_channels_with_different_latencies_get_a_warning(command, array):
    Path("gain.csv").write_text("MHz,dB\n" + "".join(f"{f},-3\n" for f in range(1900, 2000)))
    run = command("equalize", "--each", *array.channels(1), "gain.csv", *array.flags, "-o", "out", "--jobs", "1")
    assert "the latencies differ, from 0 to 10 samples" in run.err


@pytest.mark.usefixtures("inline")
def test_a_fault_of_all_inputs_is_said_once(command, array):
    run = command("equalize", "--each", *array.channels(3), *array.flags, "--max-boost=6", "-o", "out", "--jobs", "1")
    assert run.status == 2
    assert run.err.startswith("error: all 3 inputs: max_boost")
    assert run.err.count("\n") == 1


@pytest.mark.usefixtures("inline")
def test_a_shared_scale_is_the_finest_that_fits_all_even_across_runs(command, spec):
    flags = ["-o", "out", "--bits", "12", "--fraction-bits", "shared", "--resume", "--jobs", "1"]
    names = [spec("small.toml", gain=0.2), spec("middle.toml"), spec("large.toml", gain=4, tolerance=1)]
    designs = [pw.run(name) for name in names]
    scales = [design.quantize(12).fraction_bits for design in designs]
    assert scales[0] > scales[1] > scales[2]
    for count in (2, 3):
        assert command("design", *names[:count], *flags).results == ["done"] * count
        for name, design in zip(names[:count], designs, strict=False):
            assert pw.load(Path("out", name).with_suffix(".json")) == design.quantize(12, scales[count - 1])
    assert command("design", *names, *flags).results == ["skipped"] * 3
    assert f"from an earlier run, has {scales[2]}" in command("design", names[0], *flags).err


@pytest.mark.usefixtures("inline")
def test_a_given_scale_fails_only_the_design_that_overflows(command, spec):
    names = [spec("a.toml"), spec("b.toml", gain=9, tolerance=2)]
    run = command("design", *names, "-o", "out", "--bits=16", "--fraction-bits=15", "--format=hex", "--jobs=1")
    assert (run.results, written()) == (["done", "failed"], ["a.hex"])
    pw.run("a.toml").quantize(16, 15).save("a.hex")
    assert Path("a.hex").read_bytes() == Path("out/a.hex").read_bytes()
    assert "b.toml: fraction_bits = 15" in run.err


@pytest.mark.usefixtures("inline")
def test_resume_skips_only_what_is_still_right(command, spec):
    Path("plant.txt").write_text("Hz dB deg\n0 0 0\n1 -2 -20\n")
    names = [
        spec("same.toml"),
        spec("missed.toml", tolerance=1e-6),
        spec("plant.toml", more='[plant]\nfile="plant.txt"'),
    ]
    names += [spec(f"{name}.toml") for name in ("edited", "damaged", "deleted", "broken")]
    arguments = ["design", *names, "-o", "out", "--jobs", "1", "--resume"]
    first, stamp = command(*arguments), Path("out/same.json").stat().st_mtime_ns
    Path("plant.txt").write_text("Hz dB deg\n0 0 0\n1 -3 -20\n")
    spec("edited.toml", numtaps=13)
    spec("broken.toml", numtaps=-1)
    Path("out/damaged.json").write_text("{}")
    Path("out/deleted.json").unlink()
    with Path("out", JOURNAL).open("a") as journal:
        journal.write('7\n{"stem": "deleted", "files": 3}\n{"stem": "cut sh')
    second = command(*arguments)
    assert second.results == ["skipped", "skipped", "done", "done", "done", "done", "failed"]
    assert Path("out/same.json").stat().st_mtime_ns == stamp
    assert pw.load("out/edited.json") == pw.run("edited.toml")
    assert first.err.startswith("warning: missed.toml")
    assert first.err in second.err
    assert "broken.json is left from an earlier run" in second.err
    assert command("design", "missed.toml", "-o", "out", "--resume").status == 1
    assert command("design", "same.toml", "-o", "out", "--resume", "--bits", "16").results == ["done"]
    assert command("design", "same.toml", "-o", "out", "--bits", "16").results == ["done"]


@pytest.mark.usefixtures("inline")
def test_resume_notices_a_new_reference(command, array):
    arguments = ["equalize", "--each", *array.channels(1), *array.flags, "-o", "out", "--resume"]
    assert [command(*arguments).results for _ in range(2)] == [["done"], ["skipped"]]
    shutil.copy("0.s1p", "reference.s1p")
    assert command(*arguments).results == ["done"]


@pytest.mark.parametrize(
    "names",
    [
        {"a.toml": "a", "b.c.toml": "b.c"},
        {"x/left/raw/ch.s2p": "left-ch", "x/right/raw/ch.s2p": "right-ch", "x/other.s2p": "other"},
        {"ch.s2p": "ch-s2p", "ch.csv": "ch-csv"},
        {"CH.s2p": "CH-1", "ch.s2p": "ch-2"},
        {"e\u0301.frd": "e\u0301-1", "\xe9.frd": "\xe9-2"},
        {"a/x.frd": "a-x-1", "b/x.frd": "b-x", "A-x.frd": "A-x"},
        {"x.frd": "x-1", "a/x.frd": "a-x"},
    ],
)
def test_names_never_collide_and_do_not_depend_on_the_order(names):
    assert output_stems(list(names)) == list(names.values())
    assert output_stems(list(names)[::-1]) == list(names.values())[::-1]


@pytest.mark.skipif(os.name == "nt", reason="Windows allows no control character in a name")
@pytest.mark.usefixtures("inline")
def test_inputs_of_one_name_both_arrive_and_names_stay_text(command, spec):
    names = [spec("a/x.toml"), spec("b/x.toml", numtaps=13), spec("\x1b[2J\n{0}%s.toml", numtaps=0)]
    run = command("design", *names, "-o", "out", "--jobs", "1")
    assert [len(json.loads(Path("out", name).read_text())["b"]) for name in written()] == [11, 13]
    assert "\x1b" not in run.out + run.err
    assert r"\x1b[2J\n{0}%s.toml" in run.out
    assert run.err.count("\n") == 1


@pytest.mark.usefixtures("inline")
def test_an_input_is_never_overwritten(command, spec):
    Path("a.csv").write_text(plant := "Hz,dB\n0,0\n1,-2\n")
    names = [spec("a.toml"), spec("b.toml", more='[plant]\nfile = "a.csv"')]
    run = command("design", *names, "-o", ".", "--format", "csv", "--jobs", "1")
    assert run.results == ["failed", "done"]
    assert (
        run.err == "error: a.toml: the output a.csv is also an input, and would be overwritten. Use another folder.\n"
    )
    assert Path("a.csv").read_text() == plant
    assert np.loadtxt("b.csv").shape == (11,)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("design a b", "Give -o FOLDER"),
        ("design a b -o -", "Give -o FOLDER"),
        ("design a b -o out --json", "no --json"),
        ("design a b -o out --plot x.png", "--format png"),
        ("design a b -o out.h", "-o FOLDER --format c"),
        ("design a -o out.json --jobs 2", "(--jobs asks for one)"),
        ("design a b -o taken/out", "the folder cannot be made"),
        ("design a b -o out --jobs 0", "jobs = '0'"),
        ("design a b -o out --format jsn", "Did you mean 'json'"),
        ("design a b -o out --format hex", "Add --bits"),
        ("design a b -o out --bits auto --fraction-bits shared", "Give --bits a number"),
        ("design a b -o out --bits 8 --fraction-bits same", '"shared"'),
        ("equalize a b --band 1:2 -o out --resume", "Add --each"),
        ("equalize --each a b --band 1:2 -o out --reference absent", "absent: cannot be read"),
    ],
)
def test_bad_options_are_refused_before_anything_is_made(command, arguments, message):
    Path("taken").touch()
    run = command(*arguments.split())
    assert (run.status, run.out, written(".")) == (2, "", ["taken"])
    assert message in run.err


def test_without_dask_a_scheduler_is_refused_and_jobs_run(command, spec, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "phasewright[dask]" in command("design", spec("a.toml"), "-o", "out", "--scheduler", "").err
    assert command("design", "a.toml", "-o", "out", "--jobs", "2").status == 0


@pytest.mark.parametrize("plant", ['[plant]\nfile = "room.csv', '[plants]\nfile = "room.csv"', 'plant = "room.csv"'])
@pytest.mark.usefixtures("inline")
def test_a_broken_spec_loses_no_file_that_it_may_name(command, spec, plant):
    Path("eq.toml").write_text(plant)
    Path("room.csv").write_text("measured")
    for gain in (1, 0.5):  # The second time, the batch has a file of its own to replace.
        specs = "eq.toml", spec("room.toml"), spec("b.toml", gain=gain)
        done = command("design", *specs, "-o", ".", "--format", "csv", "--jobs", "1")
        assert (done.status, done.results) == (2, ["failed", "failed", "done"])
        assert Path("room.csv").read_text() == "measured"


@pytest.mark.usefixtures("inline")
def test_wildcards_are_expanded_where_no_file_has_that_name(command, spec):
    for name in ("set [1]/b.toml", "set [1]/a.toml", "c1.toml", "c[1].toml"):
        spec(name)
    assert command("design", "set [1]/*.toml", "c[1].toml", "-o", "out").status == 0
    assert sorted(path.stem for path in Path("out").glob("*.json")) == ["a", "b", "c[1]"]
    assert "*.tml: cannot be read" in command("design", "*.tml").err


@pytest.mark.usefixtures("inline")
def test_files_of_one_name_in_two_folders_are_told_apart(command, array):
    Path("unit").mkdir()
    Path(array.channels(1)[0]).rename("unit/reference.s1p")
    assert command("equalize", "--each", "./unit/reference.s1p", *array.flags, "-o", "out").status == 0
    assert pw.load("out/reference.json") == pw.equalize("unit/reference.s1p", **array.keywords)
