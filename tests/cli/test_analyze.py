import json
from pathlib import Path

import numpy as np
import pytest
from device_filters import example
from scipy import io, signal

import phasewright as pw
from phasewright._app.cli import main
from phasewright._files.coefficients import read_coefficients
from phasewright._spec import read_structure

SPEC = """fs = 48000
delay = {delay}
[[band]]
edges = [0, 2880]
[[band]]
edges = [5760, 24000]
gain = 0
weight = 10
"""
TAPS = [0.25, -0.5, 0.001, 1.5]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def judged(capsys, name, spec=SPEC, delay=12, status=0):
    Path("spec.toml").write_text(spec.format(delay=delay))
    assert main(["analyze", name, "spec.toml", "--json"]) == status
    return json.loads(capsys.readouterr().out)


def read(text, name="taps.txt"):
    Path(name).write_bytes(text.encode())
    return read_structure(read_coefficients(Path(name)).filter)


def test_remez_is_found_optimal_and_a_window_is_not(capsys):
    np.savetxt(
        "remez.txt", signal.remez(31, [0, 2880, 5760, 24000], [1, 0], weight=[1, 10], fs=48000, grid_density=256)
    )
    remez = judged(capsys, "remez.txt", delay='"auto"')
    assert remez["delay"] == 15
    assert remez["lower_bound"] <= remez["error"] <= 1.002 * remez["lower_bound"]
    assert remez["notes"][-1].endswith("This one is as good.")
    np.save("window.npy", signal.firwin(31, 3500, fs=48000))
    window = judged(capsys, "window.npy", delay=15)
    assert f"is {window['error'] / remez['error']:.3g} times that" in window["notes"][-1]


def test_an_allpass_is_compared_with_one_of_its_order(capsys):
    best = pw.allpass(5, pw.Spec([pw.Band((0.1, 0.9), phase="-pi/2")], delay=4))
    best.quantize(12).save("f.csv")
    found = judged(capsys, "f.csv", 'delay = {delay}\n[[band]]\nedges = [0.1, 0.9]\nphase = "-pi/2"\n', 4)
    assert f"an error of {best.error:.6g}" in found["notes"][-1]


def test_a_filter_outside_the_limits_gets_no_bound(capsys):
    example("real").save("f.csv")
    found = judged(capsys, "f.csv", "max_gain = 0.9\n" + SPEC, status=1)
    assert not found["met"]
    assert "breaks a hard limit or the gain cap" in found["notes"][-1]
    assert found["lower_bound"] is None


@pytest.mark.parametrize(
    ("filter_", "why"), [(signal.firwin(2049, 0.2), "takes long"), (signal.firwin(9, 0.2) * 1j, "this kind")]
)
def test_it_says_why_there_is_no_optimum(capsys, filter_, why):
    np.save("f.npy", filter_)
    found = judged(capsys, "f.npy")
    assert found["lower_bound"] is None
    assert why in found["notes"][-1]


@pytest.mark.parametrize(
    ("kind", "format"),
    [
        ("real", "cmsis"),
        ("real", "camilladsp"),
        ("complex", "hex"),
        *(("sections", f) for f in ("sox", "minidsp", "coe")),
    ],
)
def test_files_in_a_devices_own_order_are_refused(kind, format):
    example(kind, 10).save("f", format)
    with pytest.raises(pw.FileError, match="device's own order"):
        read_coefficients(Path("f"))


def test_integers_with_no_scale_get_the_one_that_fits_and_a_note(capsys):
    np.savetxt("f.txt", example("real", 10).integers, "%d")
    found = judged(capsys, "f.txt")
    assert found["b"] == example("real", 10).b.tolist()
    assert "divided by 2^11" in found["notes"][0]


def test_a_table_is_a_variable_delay_only_where_the_spec_says_so(capsys):
    np.savetxt("f.txt", 64 * np.array(linear := [[0, 1, 0, 0], [0, -1, 1, 0]]), "%d")
    Path("spec.toml").write_text(spec := "delay = 1\n[[band]]\nedges = [0, 0.1]\n")
    assert main(["analyze", "f.txt", "spec.toml"]) == 2
    assert 'type = "farrow"' in capsys.readouterr().err
    found = judged(capsys, "f.txt", spec + '[filter]\ntype = "farrow"\nfraction = [0, 1]')
    assert (found["branches"], found["fraction"]) == (linear, [0, 1])
    assert found["error"] == pytest.approx(1 - np.cos(0.05 * np.pi), rel=1e-4)  # Midway between two samples.


def test_another_sample_rate_is_refused(capsys):
    io.savemat("f.mat", {"Num": TAPS, "Fs": 44100})
    Path("spec.toml").write_text(SPEC.format(delay=1))
    assert main(["analyze", "f.mat", "spec.toml"]) == 2
    assert "fs = 44100" in capsys.readouterr().err


@pytest.mark.parametrize(
    "text",
    [
        "0.25\n-0.5\n1e-3\n1.5",
        "\ufeffMy filter, 4 taps\r\n\r\n0.25\r\n−0.5\r\n\r\n1.0E-03\r\n+1.5\r\n",
        "0,25\n-0,5\n0,001\n1,5\n",
        "0.25, -0.5, 0.001, 1.5",
        "0,25;-0,5;0,001;1,5",
        "0.25, -0.5, 0.001,\n1.5\n",
        "n;h\n0;0,25\n1;-0,5\n2;0,001\n3;1,5\n;\n",
        'Index,Coefficient,Remark\n1,"0,25",first\n2,"-0,5",\n3,"0,001",\n4,"1,5",last\n',
        ",0\n0,0.25\n1,-0.5\n2,0.001\n3,1.5\n",
        "1\t0.25\n2\t-0.5\n3\t0.001\n4\t1.5\n",
        "% 4 taps\nNumerator:\n 0.25\n-0.5\n 0.001\n 1.5\n",
        "h = [0.25 -0.5 ...\n 1e-3 1.5];",
        "array([ 0.25 , -0.5  ,\n  0.001,  1.5  ])",
        "[np.float64(0.25), np.float64(-0.5), np.float64(0.001), np.float64(1.5)]",
        "```\n{'taps': [0.25, -0.5, 0.001, 1.5],}\n```",
        '{"taps": [0.25, -0.5, 0.001, 1.5], "name": "x"}',
        "#define N 4\n/* [1, 2] */\nconst float lp[4] = {\n0.25f, -0.5f, // first\n.001f, 1.5f };",
        "; 4 taps\nRadix = 10;\nCoefData = 0.25, -0.5,\n0.001, 1.5;",
    ],
)
def test_taps_as_people_write_them(text):
    assert read(text).taps.tolist() == TAPS


@pytest.mark.parametrize(
    "text",
    [
        "1+2j\n-0.5j\n3",
        "1 + 2i\n-0 - 0.5i\n3 + 0i",
        "(1+2j)\n(0-0.5j)\n(3+0j)",
        "I,Q\n1,2\n0,-0.5\n3,0",
        "[1 + 2i, -0.5i, 3]",
    ],
)
def test_complex_taps(text):
    assert read(text).taps.tolist() == [1 + 2j, -0.5j, 3]


@pytest.mark.parametrize(
    "text",
    [
        "b = [0.5 0.25 0.1];\na = [1 -0.5];",
        "0.5 0.25 0.1\n1 -0.5",
        "b,a\n0.5,1\n0.25,-0.5\n0.1,",
        "b: 0.5 0.25 0.1\na: 1 -0.5",
    ],
)
def test_numerator_and_denominator(text):
    assert (read(text).b.tolist(), read(text).a.tolist()) == ([0.5, 0.25, 0.1], [1, -0.5])


@pytest.mark.parametrize(
    "text",
    [
        "0.5 1 0.5 1 -0.5 0.25\n1 0 1 1 0 0.5",
        "sos = [2 4 2 4 -2 1; 4 0 4 4 0 2]",
        "SOS Matrix:\n1 2 1 1 -0.5 0.25\n1 0 1 1 0 0.5\n\nScale Values:\n0.25\n2",
        "a0,a1,a2,b0,b1,b2\n1,-0.5,0.25,0.5,1,0.5\n1,0,0.5,1,0,1",
    ],
)
def test_sections(text):
    assert read(text).sos.tolist() == [[0.5, 1, 0.5, 1, -0.5, 0.25], [1, 0, 1, 1, 0, 0.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no numbers"),
        ("0.25\n0.5x\n0.25", "line 2: '0.5x'"),
        ("nan\n0.5\n0.25", "line 1: 'nan'"),
        ("0.25\n#N/A\n0.25", "line 2"),
        ("about 0.25\n0.5\n0.25", "line 1"),
        ("n,h\n0,about 5\n1,0.5\n2,0.25", "line 2"),
        ('taps\n""\n0.5\n0.25', "line 2"),
        ("O,25\n1,-50\n2,7", "line 1"),
        ("b = [0.5 0.25];\na = [l -0.5];", "other than a number"),
        ("0.25\n(0.5\n0.25", "line 2"),
        ("nan,-1.3,1,1,-1.3,0.6\n0.3,0.4,1,1,0.4,0.3", "line 1: 'nan'"),
        ("0.1,,0.3", "line 1: ''"),
        ("0.1 0.2\n0.3 0.4\n0.5 0.6", "real,imag or b,a"),
        ("1 2 1 -0.5 0.25\n3 2 1 -0.5 0.25", "five-term"),
        ("n,h\n0,0.1\n2,0.3\n3,0.1", "line 3: the index 2"),
        ("index\n0\n1\n2", "only column, 'index'"),
        ("Sample\n1\n2\n3", "only column, 'Sample'"),
        ("1,024\n2,048\n1,024", "thousands"),
        ("[0.1, 0.2, ..., 0.2, 0.1]", "left out"),
        ("h = [0.1, 0.2,", "never closed"),
        ("low = [0.1, 0.2]\nhigh = [0.3, 0.4]", "could each be the filter"),
        ("RIFF....", "cut short"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_reason(text, message):
    with pytest.raises(pw.FileError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "b = [1 2 3 2 1]/9;",
        "b = [1 2 3 2 1]' ./ 9;",
        "b = 0.1*[1.5 2 3];",
        "b = -[1.5 2 3];",
        "b = fir1(30, [0.2 0.4]);",
        "h = np.array([1, 2, 1], dtype=float) / 4",
        "h = (1/4) * np.array(\n    [1, 2, 1]\n)",
        "h = np.array(\n    [0.2, 0.6, 0.2],\n) / 2",
        "np.array([1, 2, 1]).astype(float)\t/\t4",
        "h = [1 2 1] ...\n /4",
        "h = [1 2 1]; h = h/4;",
        "h = np.array([1, 2, 1])\nh /= 4",
    ],
)
def test_arithmetic_on_a_list_is_not_dropped_in_silence(text):
    with pytest.raises(pw.FileError, match="is multiplied, divided or changed"):
        read(text)


@pytest.mark.parametrize(
    "other", ["state = [0.0] * 3", "f = [0 0.2 0.3 1]/2;", "w = 2*pi*[0 1 2];", "y = conv(h, x)/2"]
)
def test_arithmetic_on_anything_else_is_no_matter(other):
    assert read(f"h = [0.25 0.5 0.25];\n{other}").taps.tolist() == [0.25, 0.5, 0.25]
