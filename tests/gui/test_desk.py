import tomllib
from pathlib import Path

import numpy as np
import pytest

import phasewright as pw
from phasewright._app.gui import session as desk_module
from phasewright._app.gui.draft import edited, form_of
from phasewright._app.gui.kinds import EXAMPLES, examples, from_saved
from phasewright._app.gui.session import Session
from phasewright._bank import json_of
from phasewright._files.spec_file import KINDS, design_from

FLAGS = ("true", "false")
LOWPASS = examples()["lowpass"]


def answer(session, job, text, **details):
    request = {"text": text, "saved": "", "bits": "", "fraction_bits": "", "format": "json"} | details
    return list(session.answers(job, request))[-1]


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_can_be_chosen_and_is_drawn(kind):
    session, start = Session(), "delay = 2.5\n[filter]\nnumtaps = 6\n[[band]]\nedges = [0.2, 0.4]\n"
    edits = [(["filter", "type"], kind)]
    edits += [(["filter", "order"], "2")] * (kind in ("iir", "allpass", "allpass-pair"))
    edits += [(["filter", "numtaps"], "256")] * (kind in ("equalize", "align"))
    text = answer(session, "edit", start, edits=edits)["text"]
    assert tomllib.loads(text)["filter"]["type"] == kind
    found = answer(session, "design", text)
    assert found.get("panels"), found


@pytest.mark.parametrize("kind", KINDS)
def test_a_field_offers_the_words_of_its_key_and_no_others(kind):
    form = form_of({"filter": {"type": kind}, "mask": [{}]})
    fields = [*form["fields"], *(field for table in form["tables"] for row in table["rows"] for field in row)]
    for field in fields:
        assert field["default"] in field["words"] or not field["default"].isalpha() or field["default"] in FLAGS
    words = {field["label"]: field["words"] for field in fields}
    if kind == "fir":
        assert (words["numtaps"], words["pass angles"], "lang" in words["method"]) == (["auto"], [], True)


def test_edits_keep_the_comments_and_need_no_quotes():
    text = LOWPASS
    for path, typed in (
        (["max_gain"], "6 dB"),
        (["delay"], ""),
        (["band", 2], ""),
        (["band", 2, "edges", 0], "9e3"),
        (["band", 0], ""),
        (["mask", 0], ""),
        (["plant", "file"], "1.5"),
    ):
        text = edited(text, path, typed)
    document = tomllib.loads(text)
    assert text.startswith(LOWPASS.split("\n")[0])
    assert (document["max_gain"], document["plant"], len(document["mask"])) == ("6 dB", {"file": "1.5"}, 1)
    assert "delay" not in document
    assert [band["edges"][0] for band in document["band"]] == ["8.5 kHz", 9000]


def test_a_file_from_a_word_processor_can_be_edited():
    text = edited("FS = “48 kHz”\n[Filter]\nNumtaps = 5", ["filter", "numtaps"], "7")
    assert tomllib.loads(text) == {"fs": "48 kHz", "filter": {"numtaps": 7}}


@pytest.mark.parametrize(
    ("path", "typed", "marked"),
    [
        (["filter", "numtaps"], "-3", ["filter", "numtaps"]),
        (["fs"], "fast", ["fs"]),
        (["delay"], "soon", ["delay"]),
        (["band", 1, "edges", 1], "30 kHz", ["band", 1, "edges"]),
        (["band", 0, "delay"], "3 dB", ["band", 0, "delay"]),
        (["plant", "file"], "absent.frd", ["plant"]),
    ],
)
def test_a_fault_is_placed_at_its_field(path, typed, marked):
    assert answer(Session(), "design", edited(LOWPASS, path, typed))["faults"][0]["path"] == marked


@pytest.mark.parametrize("name", ["lowpass", "maxflat-tuned"])
def test_the_draft_of_a_saved_design_gives_that_design(name):
    design = pw.run(EXAMPLES / f"{name}.toml")
    assert json_of(design_from(tomllib.loads(from_saved(design)), Path())) == json_of(design)


def test_an_equalisers_margin_is_of_the_users_tolerance_alone():
    session = Session()
    text = answer(session, "example", "", name="loudspeaker-equaliser")["text"].replace("1024", "64")
    assert answer(session, "design", text)["use"] is None
    for tolerance in (0.1, 3):
        found = answer(session, "design", edited(text, ["filter", "gain_tolerance"], f"{tolerance} dB"))
        assert (float(found["use"].replace(",", "")) <= 100) == found["met"] == (tolerance == 3)


def test_measurements_join_the_users_own_but_replace_an_examples():
    session = Session()
    text = answer(session, "example", "", name="loudspeaker-equaliser")["text"]
    for name in ("a.frd", "b.frd", "a.frd"):
        text = answer(session, "open", text, names=[name])["text"]
    assert tomllib.loads(text)["measurement"] == [{"file": "a.frd"}, {"file": "b.frd"}]


@pytest.mark.parametrize(
    ("f", "h", "expected"),
    [
        (np.geomspace(20, 20000, 99), 1, {"band": [100, 16000], "fs": 48000}),
        (np.geomspace(310, 5000, 99), 1, {"band": [310, 5000], "fs": 48000}),
        (np.linspace(0, 1e8, 101), np.exp(-np.arange(101) / 60), {"band": [0, 2e7], "fs": 5e7}),
        (np.linspace(9e8, 1e9, 101), np.hanning(101) + 0.01, {"band": [9.32e8, 9.68e8], "center": 9.5e8, "fs": 9e7}),
    ],
    ids=["audio", "midrange", "wide", "radio"],
)
def test_a_dropped_measurement_starts_a_draft_that_suits_it(f, h, expected):
    rows = (f"{x} {y} 0" for x, y in zip(f, np.broadcast_to(h, f.shape), strict=True))
    (session := Session()).keep("a.s1p", "\n".join(["# Hz S MA R 50", *rows]).encode())
    text = answer(session, "open", "", names=["a.s1p"])["text"]
    draft = tomllib.loads(text)
    assert (draft["filter"] | {"fs": draft["fs"]}).items() >= expected.items()
    assert "report" in answer(session, "design", edited(text, ["filter", "latency"], "10").replace("1024", "64"))


def test_two_paths_with_one_name_are_not_taken_for_one_file():
    session = Session()
    session.keep("a.frd", (EXAMPLES / "crossover.frd").read_bytes())
    text = LOWPASS + '[[plants]]\nfile = "left/a.frd"\n[[plants]]\nfile = "right/a.frd"'
    assert "has the same name as" in answer(session, "design", text)["faults"][0]["message"]


def test_the_files_have_a_limit_in_all(monkeypatch):
    monkeypatch.setattr(desk_module, "MAX_HELD_BYTES", 10)
    (session := Session()).keep("a", b"123456")
    with pytest.raises(pw.FileError, match="in all"):
        session.keep("b", b"123456")
    assert list(session.files) == ["a"]
