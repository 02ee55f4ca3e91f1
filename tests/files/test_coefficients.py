"""Coefficient files of other programs. Plain tables and lists are in cli/test_analyze.py."""

import json
import struct

import numpy as np
import openpyxl
import pytest
import soundfile
from scipy import io, signal
from simulated_files import BITS, FTR, LISTINGS, MEMORIES, TAPS, WORDS, lines

import phasewright as pw
from phasewright import FileError
from phasewright._app.cli import main
from phasewright._files.coefficients import read_coefficients
from phasewright._readers import Doubt


@pytest.fixture
def read(tmp_path):
    """The filter, and the doubts as one string."""

    def read_content(content, name="taps.txt", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        given = read_coefficients(tmp_path / name, **options)
        return np.asarray(given.filter).tolist(), " ".join(one for one in given.remarks if isinstance(one, Doubt))

    return read_content


@pytest.mark.parametrize("kind", LISTINGS)
def test_listings(read, kind):
    assert read(LISTINGS[kind]) == (list(TAPS), "")


@pytest.mark.parametrize("name", MEMORIES)
def test_memories(read, name):
    assert read(MEMORIES[name], name) == (WORDS, "")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("b =\n\n   1.0e-03 *\n\n    0.25\n    0.5\n", [2.5e-4, 5e-4]),
        ("ans =\n  1.0e+02 *\n\n  Columns 1 through 2\n\n  0.25  0.5\n\n  Column 3\n\n  -1.5\n", [25, 50, -150]),
        ("H( 1) = -.25E+00 = H( 3)\nH( 2) = .5E+00 = H( 2)", [-0.25, 0.5, -0.25]),
        ("b0=0.5, b1=0.25\na0=1, a1=-0.5", [[0.5, 0.25], [1, -0.5]]),
        ("Fp1 = 0.2; Fp2 = 0.3;\nb = [0.25 0.5];", [0.25, 0.5]),
        ("Band1: 0.2\nBand2: 0.3\nTaps\n0.25\n0.5", [0.25, 0.5]),
        ("0\n0.25\n0.5\n0.25\n0", [0, 0.25, 0.5, 0.25, 0]),
        ("Q15\n0.25\n0.5", [0.25, 0.5]),
    ],
)
def test_printed_coefficients(read, text, expected):
    assert read(text) == (expected, "")


@pytest.mark.parametrize("length", [3, 16, 31, 1000])
@pytest.mark.parametrize(
    ("dtype", "name"), [("<f4", "f.bin"), ("<f4", "f.pcm"), ("<f8", "f.bin"), ("<f8", "f.dbl"), ("<f8", "f.pcm")]
)
def test_raw_floats(read, dtype, name, length):
    taps = signal.firwin(length, 0.3).astype(dtype)
    found, doubt = read(taps.tobytes(), name)
    assert found == list(taps)
    assert not doubt or (dtype == "<f8" and name != "f.dbl" and length < 20)


def test_a_file_that_could_be_two_things_warns_and_an_option_settles_it(read):
    doubles = np.array([0.25, 0.5, 0.25]).tobytes()
    doubt = "The bytes were read as 3 float64 values. They may be float32: settle it with --read-as."
    assert read(doubles, "f.bin") == ([0.25, 0.5, 0.25], doubt)
    assert read(doubles, "f.any", read_as="float32") == ([0, 1.625, 0, 1.75, 0, 1.625], "")
    words, doubt = read("0001\n0110\n1111", "f.mem")
    assert (words, "--read-as" in doubt) == ([1, 0x110, 0x1111], True)
    assert read("0001\n0110\n1111", "f.mem", read_as="binary") == ([1, 6, -1], "")
    words, doubt = read(BITS, "f.txt")
    assert (words, "--read-as" in doubt) == (WORDS, True)
    assert read("10\n11\n10", "f.mif")[0] == [10, 11, 10]
    assert read("10000000\n11000000", read_as="decimal") == ([1e7, 1.1e7], "")


def test_channels(read, tmp_path):
    assert read(FTR, channel="TX") == (list(TAPS) * 2, "")
    assert read(FTR, channel="rx") == (list(TAPS[::-1] / 2) * 2, "")
    soundfile.write(tmp_path / "f.wav", np.column_stack([TAPS, -TAPS]), 48000, "FLOAT")
    assert read((tmp_path / "f.wav").read_bytes(), channel="2") == (list(-TAPS), "")


def test_the_command_passes_options_and_warns(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "spec.toml").write_text("[[band]]\nedges = [0, 0.1]\n")
    (tmp_path / "f.ftr").write_text(FTR + "1,2\n", "utf-32-be")
    assert main(["analyze", "f.ftr", "spec.toml", "--channel", "tx", "--encoding", "utf-32-be", "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["b"][:8] == list(TAPS)
    assert "groups of 16" in err


@pytest.mark.parametrize(
    ("text", "expected", "doubt"),
    [
        ("3\n0.25\n0.5\n0.125", [0.25, 0.5, 0.125], "Line 1, '3', was read as the count"),
        ("2\n100\n200", [2, 100, 200], "If it is the count"),
        ("0\n0.25\n0.5\n0.125", [0, 0.25, 0.5, 0.125], "If it is a column's name"),
        ("0.25 the first tap\n0.5\n0.125", [0.5, 0.125], "Line 1"),
        ("gain = 0.5;\nb = [1 2];", [1, 2], "Line 1, 'gain = 0.5;'"),
        ("b = [1 2];\nb(2) = 3;", [1, 2], "Line 2"),
        ("b = [1 2];\nb = [3 4];", [3, 4], "set more than once"),
        ("[1]\n0.25\n0.5", [1], "Line 2, '0.25'"),
        ('{"b": [1, 2], "scale": 0.5, "order": 1}', [1, 2], "left out 'scale'."),
        ("-206\n848\n2.561", [-206, 848, 2.561], "If it marks thousands"),
        ("h,other\n0.25,3.5\n0.5,7\n", [0.25, 0.5], "left out 'other'"),
    ],
)
def test_what_may_matter_is_named(read, text, expected, doubt):
    found, doubts = read(text)
    assert found == expected
    assert doubt in doubts


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("O.25\n0.5\n0.125", "f.txt", "line 1: 'O.25'"),
        ("b0 = 1\nb2 = 3", "f.txt", "b 1 is missing"),
        ("b0 = 1\nb1 = 3\na1 = 0.5", "f.txt", "a 0 is missing"),
        ("b0 = 1\nb1 = 3 / 4", "f.txt", "line 2: .* more than a number"),
        (BITS.replace("0\n", "2\n", 1), "f.mif", "not a word in radix 2"),
        ("@0 12\n@2 34", "f.mem", "'@2' is out of turn"),
        (MEMORIES["signed.mif"].replace("WIDTH = 16", "WIDTH = 12"), "f.mif", "'-2561' does not fit in 12 bits"),
        (MEMORIES["intel.mif"][:-9], "f.mif", "an END"),
        ("b0,b1,b2,a1,a2\n2,1,2,0.5,0.2\n1,2,1,0.5,0.2", "f.csv", "no column is headed a0"),
        (FTR, "f.ftr", "--channel tx or --channel rx"),
        (FTR + "0.5,1\n", "f.ftr", "line 22"),
        (np.array(WORDS, "<i2").tobytes(), "f.pcm", "no likely taps"),
    ],
    ids=range(12),
)
def test_refusals(read, content, name, message):
    with pytest.raises(FileError, match=message):
        read(content, name)


SIX = [0.1, 0.3, 0.7, 1.0, 0.7, 0.3]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (lines("{}", SIX), SIX),
        (f"taps = {SIX}", SIX),
        ("h\n" + str(SIX)[1:-1], SIX),
        (str(SIX)[1:-1], [SIX]),
        ("sos\n" + lines("{}", SIX), [SIX]),
        ("# imag,real\n0.5,0\n0.25,1", [0.5j, 1 + 0.25j]),
        ("Filter coefficients\n0.5 0.25", [0.5, 0.25]),
        ("array([0.25+0.j  , 0.5 +0.5j])", [0.25, 0.5 + 0.5j]),
        ('{"num_taps": 2, "taps": [0.5, 0.25]}', [0.5, 0.25]),
    ],
)
def test_a_name_wins_over_the_shape(read, text, expected):
    assert read(text) == (expected, "")


@pytest.mark.filterwarnings("ignore::phasewright.DesignWarning")
@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 6, 7, 12])
@pytest.mark.parametrize("kind", ["taps", "ramp", "complex", "sections", "words"])
def test_our_own_exports_of_every_size_read_back(tmp_path, kind, size):
    """Their numbers look like something else: a section, an index column, binary words."""
    values, formats = {
        "taps": (np.resize(SIX[3:] if size < 3 else SIX, size)[:: -1 if size == 2 else 1], "sox wav coe minidsp"),
        "ramp": (np.append(np.arange(size - 1.0), 0.5), "sox wav coe"),
        "complex": (np.arange(size) + 0.5j, ""),
        "sections": (np.tile(SIX, (size, 1)), "apo"),
        "words": (np.resize([0x101, 0x10, 1], size) / 2**31, "hex coe"),
    }[kind]
    design = pw.analyze(values, pw.Spec(pw.Band((0, 0)), fs=48000, delay=0))
    design = design.quantize(32, 31) if kind == "words" else design
    for format in ["csv", "npy", "mat", "c", *formats.split()]:
        design.save(path := tmp_path / ("f.bin" if format == "minidsp" else "f"), format)
        given = read_coefficients(path, fs=48000)
        assert not any(isinstance(remark, Doubt) for remark in given.remarks), format
        found = given.filter[0] if isinstance(given.filter, tuple) else given.filter
        np.testing.assert_allclose(found / 2 ** (given.fraction_bits or 0), values, 1e-7, strict=True)


def test_matlabs_header_for_sections(read):
    def array(name, rows):
        return f"const int16_T {name}_LP[MWSPT_NSEC][3] = {rows};\n".replace("(", "{").replace(")", "}")

    text = "#define MWSPT_NSEC 5\nconst int NL_LP[MWSPT_NSEC] = { 1,3,1,2,1 };\n"
    text += array("NUM", ((4, 0, 0), (8, 16, 8), (2, 0, 0), (8, 8, 0), (16, 0, 0)))
    text += array("DEN", ((8, 0, 0), (8, -4, 2), (8, 0, 0), (8, 1, 0), (8, 0, 0)))
    assert read(text, "f.h") == ([[0.25, 0.5, 0.25, 1, -0.5, 0.25], [1, 1, 0, 1, 0.125, 0]], "")


def test_matlabs_hexadecimal_floats(read):
    def words(values, form=">d"):
        return "  ".join(struct.pack(form, value).hex() for value in values) + "\n"

    head = "% Coefficient Format: Hexadecimal\n\n"
    assert read(f"{head}Numerator:\n{words(TAPS, '>f')}") == (list(TAPS), "")
    text = f"{head}SOS Matrix:\n{words([1, 2, 1, 1, -0.5, 0.25])}\nScale Values:\n{words([0.5])}{words([0.25])}"
    assert read(text) == ([[0.125, 0.25, 0.125, 1, -0.5, 0.25]], "")
    with pytest.raises(FileError, match="'400000000000000' is not a float of 16"):
        read(text.replace("40", "4"))
    with pytest.raises(FileError, match="format Decimal"):
        read(f"{head}% Arithmetic : fixed\nNumerator:\n0123\n4567")


def test_a_matlab_filter_object_is_refused_with_what_to_export(read, tmp_path):
    thing = io.matlab.MatlabObject(np.zeros((1, 1), [("states", float)]), "dfilt.df2sos")
    io.savemat(path := tmp_path / "own.mat", {"Hd": thing, "Fs": 48000})
    for content in (path.read_bytes(), "d = designfilt('lowpassfir', 'FilterOrder', 20);"):
        with pytest.raises(FileError, match=r"filter object.*tf\(Hd\)"):
            read(content)
    io.savemat(path, {"Hd": thing, "Num": TAPS})
    assert read(path.read_bytes()) == (list(TAPS), "")


def test_a_workbook(read, tmp_path):
    book = openpyxl.Workbook()
    for sheet, taps in ((book.active, TAPS), (book.create_sheet("High"), -TAPS[:3])):
        for row in [[None, "n", "h"], *([None, n, tap] for n, tap in enumerate(taps.tolist()))]:
            sheet.append(row)
    book.save(path := tmp_path / "own.xlsx")
    found, doubt = read(path.read_bytes())
    assert (found, "'High' hold numbers" in doubt) == (list(TAPS), True)
    assert read(path.read_bytes(), channel="high") == (list(-TAPS[:3]), "")
