import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phasewright as pw
from phasewright import Band, Spec
from phasewright._app.cli import main
from phasewright._files.spec_file import SpecFile

TEXT = """\
fs = "8 kHz"
delay = 4

[filter]
type = "fir"
numtaps = 11

[[band]]
edges = [0, 1000]

[[band]]
edges = [2500, 4000]
gain = 0
tolerance = "-20 dB"
"""
SPEC = Spec([Band((0, 1000)), Band((2500, 4000), gain=0, tolerance="-20 dB")], fs=8000, delay=4)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "spec.toml"


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        ("# ±1°\n" + TEXT).encode("cp1252"),
        TEXT.replace('"8 kHz"', "“8\xa0kHz”").replace("gain = 0", "gain\xa0= −0").encode("utf-8-sig"),
        TEXT.replace("fs", "Fs").replace("band", "Band").replace("fir", "FIR").replace("11", '"11"').encode(),
    ],
    ids=["plain", "notepad", "western", "word-processor", "capitals"],
)
def test_a_file_gives_what_python_gives(path, content):
    path.write_bytes(content)
    assert pw.run(path).b.tolist() == pw.fir(11, SPEC).b.tolist()


def test_a_plant_file_is_relative_to_the_spec_file(path):
    (path.parent / "data").mkdir()
    (path.parent / "data/pad.s2p").write_text("# kHz S MA R 50\n0 0 0 0.5 0 0.25 0 0 0\n4 0 0 0.5 0 0.25 0 0 0\n")
    path.write_text(TEXT + '[plant]\nfile = "data/pad.s2p"\nparameter = "S12"')
    assert pw.run(path).b.sum() == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("gain", "gian", "band 2: unknown key 'gian'. Did you mean 'gain'?"),
        ("[[band]]", "[[bands]]", "Did you mean 'band'?"),
        ("[[band]]", "[band]", "double brackets"),
        ("[[band]]\nedges = [2", "edges = [2", "each key once"),
        ("edges = [0, 1000]", "", "band 1: edges is missing"),
        ("gain = 0", "gain = 0\nfs = 9000", "band 2: fs = 9000 is in the wrong place. Move it above the first"),
        ("gain = 0", 'type = "stop"', "For a stop band, write gain = 0"),
        ("delay = 4", "numtaps = 4", "numtaps = 4 is in the wrong place. Move it under [filter]"),
        ("numtaps = 11", "numtaps = 11\nhard = true", "Move it under a [[band]]"),
        ("numtaps = 11", "", "[filter]: numtaps is missing"),
        ("numtaps = 11", "order = 10", "unknown key 'order'"),
        ("11", "1_000_000", "numtaps = 1000000: use a whole number from 1 to 262,144"),
        ("11", "auto", "'numtaps = auto' is not valid TOML: Invalid value (at line 6"),
        ('"fir"', '"all-pass"', "Did you mean 'allpass'?"),
        ('"fir"', '"maxflat"', "no use for band"),
        ('"fir"', '"fir', "at line 5"),
        ('"8 kHz"', "8 kHz", 'as in fs = "48 kHz"'),
        ("delay = 4", "delay = 4,5", "'delay = 4,5' is not valid"),
        ("delay = 4", "delay = .5", "[0, 0.5]"),
        ("delay = 4", "delay = 9/2", "'delay = 9/2' is not valid"),
        ('"-20 dB"\n', "[1,", "'tolerance = [1,' is not valid"),
        ("delay = 4", "% delay", "Start a comment with #"),
        ("delay = 4", "delay = 4\nDelay = 5", "written twice"),
        ("fs =", "```toml\nfs =", "'```toml' is not valid"),
        ("gain = 0", "hard = True", "hard = true"),
        ("[0, 1000]", "[0 1000]", "edges = [0, 0.5]"),
        ("[0, 1000]", "[0, 1000", "Unclosed array"),
        ("delay = 4", 'plant = "a.s2p"', "write a [plant] table"),
        ("delay = 4", 'plant.file = "a.s2p"', "a.s2p: cannot be read"),
        ("delay = 4", r'plant.file = "data\tweeter.frd"', "with / between folders"),
        ("delay = 4", r'plant.file = "C:\Users\a.frd"', 'file = "data/a.s2p"'),
        ("delay = 4", 'plant = {file = "a.s2p", b = [1]}', "file and b both give the plant"),
        ("delay = 4", 'plant = {b = [1], parameter = "S21"}', "Add file"),
        pytest.param("= 4", "= 0x" + "f" * 9999, "delay = <a huge integer>", id="hexadecimal"),
        pytest.param("= 4", "= " + "9" * 9999, "too many digits", id="digits"),
        pytest.param("= 4", "= " + "[" * 9999, "nested too deeply", id="nested"),
        pytest.param("delay", "a." * 99999 + "a", "dotted parts", id="dotted"),
        pytest.param(TEXT, "", "no [filter] table", id="empty"),
        pytest.param(TEXT, '{"format": 1}', "opens with load()", id="json"),
        pytest.param("delay", "#" * (1 << 24), "limit of 16 MB", id="large"),
    ],
)
def test_a_refusal_names_the_file_and_the_remedy(path, old, new, words):
    path.write_text(TEXT.replace(old, new))
    with pytest.raises(pw.PhasewrightError) as caught:
        pw.run(path)
    assert str(caught.value).startswith(f"{path}: ")
    assert words in str(caught.value)


def test_the_faults_of_all_bands_come_at_once_and_the_output_stays(path, capsys):
    path.write_text(TEXT.replace("[0, 1000]", "[1000, 0]").replace("-20", "20"))
    (output := path.with_name("out.json")).write_text("old")
    assert main(["design", str(path), "-o", str(output)]) == 2
    first, second = capsys.readouterr().err.splitlines()
    assert f"{path}: band 1: edges" in first
    assert f"{path}: band 2: tolerance" in second
    assert output.read_text() == "old"


def test_a_misplaced_key_is_refused_where_the_filter_table_is_not_used(path):
    path.write_text(TEXT.replace("delay = 4", "").replace("numtaps", "delay"))
    with pytest.raises(pw.SpecError, match="delay = 11 is in the wrong place"):
        SpecFile.read(path).spec()


KEYS = [
    "fs",
    "delay",
    "center",
    "max_gain",
    "plant",
    "plant.b",
    "plant.sos",
    "plant.file",
    "band",
    "filter",
    "edges",
    "gain",
    "phase",
    "weight",
    "hard",
]
VALUES = ["0", "-1", "nan", "1e308", "5e-324", "true", "1979-05-27", '""', '"w"', '"1 ms"', "[]", "[[]]", "[0, 1]"]
VALUES += ["[[0, 1]]", "{}", "[{}]", "[{}, 1]", "{a = 1}", '[1, "a"]', "[", '"']


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.integers(0, 14), st.sampled_from(KEYS), st.sampled_from(VALUES))
def test_any_line_is_read_or_refused(tmp_path_factory, index, key, value):
    lines, path = TEXT.split("\n"), tmp_path_factory.getbasetemp() / "edited.toml"
    lines[index] = f"{key} = {value}"
    path.write_text("\n".join(lines))
    with contextlib.suppress(pw.PhasewrightError):
        assert SpecFile.read(path).spec().fs > 0


def test_the_type_is_fir_unless_it_is_given(path):
    path.write_text(TEXT.replace('type = "fir"', ""))
    assert pw.run(path) == pw.fir(11, SPEC)
    path.write_text(TEXT.replace('type = "fir"', "").replace("numtaps", "order"))
    with pytest.raises(pw.SpecError, match=r'Add type = "allpass".* or "iir"'):
        pw.run(path)
