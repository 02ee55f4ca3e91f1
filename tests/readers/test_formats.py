"""REW's impulse text, CITIfile and SPICE raw files."""

import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from simulated_files import LTSPICE, POINTS, SPICE, TAPS, F, H, citi, lines, rew, spice_header

from phasewright import FileError, read_response
from phasewright._dsp import Interpolant


@pytest.mark.parametrize(
    ("text", "start"),
    [
        (rew(), 0),
        (rew(start=-5.25 / 48000), -5.25),
        (rew(start=0.01), 480),
        (rew(TAPS / TAPS.max(), 0, TAPS.max(), "normalised"), 0),
    ],
    ids=["plain", "start time", "late start", "normalised"],
)
def test_rew_impulse(saved, text, start):
    response = read_response(saved(text))
    w = 2 * np.pi * response.f / 48000
    assert response.fs == 48000
    assert_allclose(response.h, signal.freqz(TAPS, worN=w)[1] * np.exp(-1j * w * start), atol=1e-12)


@pytest.mark.parametrize("form", ["RI", "MAGANGLE", "DBANGLE"])
def test_citi(saved, form):
    response = read_response(path := saved(citi(form)))
    assert_allclose([response.f, response.h], [F, H])
    assert_allclose(read_response(path, parameter="S11").h, 0.1 + 0.2j)


def test_citi_crosstalk_is_no_default(saved):
    with pytest.raises(FileError, match="S31 peaks over 6 dB above S21"):
        read_response(saved(citi().replace("S[2,1]", "S[3,1]").replace("S[1,1]", "S[2,1]")))


def test_citi_segments(saved):
    text = citi(axis="SEG_LIST_BEGIN\nSEG 1E9 2E9 3\nSEG 3E9 6E9 4\nSEG_LIST_END\n")
    assert list(read_response(saved(text)).f / 1e9) == [1, 1.5, 2, 3, 4, 5, 6]


def test_citi_with_a_second_variable(saved):
    text = "CITIFILE A.01.00\nVAR Vg MAG 2\nVAR freq MAG 3\nDATA S[2,1] RI\n"
    text += "VAR_LIST_BEGIN\n0.5\n0.7\nVAR_LIST_END\nVAR_LIST_BEGIN\n1\n2\n3\nVAR_LIST_END\n"
    path = saved(text + "BEGIN\n" + lines("{},0", range(1, 7)) + "END\n")
    assert list(read_response(path, channel="Vg=0.7").h) == [4, 5, 6]


@pytest.mark.parametrize(
    "content",
    [*SPICE.values(), SPICE["ASCII"].decode().replace("\n", "\r\n").encode("utf-16")],
    ids=[*SPICE, "UTF-16"],
)
def test_spice(saved, content):
    response = read_response(saved(content), channel="v(out)")
    assert_allclose([response.f, response.h], [F, H])


def test_spice_steps(read):
    content = (spice_header(14) + "Binary:\n").encode() + np.vstack([POINTS * [1, 1, 2], POINTS]).tobytes()
    assert_allclose(read(content, channel="V(out) step 2")[0].h, H)
    assert "Took 'V(out) step 1'" in read(content)[1]


def test_ltspice_transient_has_single_precision_and_marks_some_times_by_a_sign(saved):
    points = np.zeros(100, "<f8,<f4,<f4")
    points["f0"], points["f2"] = np.arange(100) * 1e-6 * (-1) ** np.arange(100), np.arange(100) > 9
    path = saved((spice_header(100, "real", "time", LTSPICE) + "Binary:\n").encode("utf-16-le") + points.tobytes())
    response = read_response(path, kind="step", channel="out")
    assert_allclose(response.h, np.exp(-2j * np.pi * response.f * 1e-5), atol=1e-12)
    with pytest.raises(FileError, match="Set the option kind"):
        read_response(path)


@pytest.fixture
def ngspice(tmp_path):
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")

    def run(circuit, commands):
        (tmp_path / "test.cir").write_text(f"test\n{circuit}\n.control\n{commands}\nquit\n.endc\n.end\n")
        subprocess.run(["ngspice", "-b", "test.cir"], cwd=tmp_path, capture_output=True, check=True)
        return tmp_path / "result"

    return run


RC = f"r1 in out 1k\nc1 out 0 {1e-6 / np.pi}"  # Its corner is at 500 Hz.


@pytest.mark.parametrize("form", ["ascii", "binary"])
def test_what_ngspice_writes(ngspice, form):
    path = ngspice(
        f"v1 in 0 dc 0 ac 1\n{RC}", f"set filetype={form}\nop\nac dec 2 10 10k\nwrite result op1.all ac1.all"
    )
    response = read_response(path, channel="v(out)")
    assert_allclose([response.f, response.h], [F, H])


@pytest.mark.parametrize(
    "output", ["write result", "set wr_vecnames\nset wr_singlescale\nwrdata result s_1_1 s_2_1", "print s_2_1 > result"]
)
def test_ngspice_s_parameters(ngspice, output):
    ports = "v1 in 0 dc 0 ac 1 portnum 1 z0 50\nv2 out 0 dc 0 ac 0 portnum 2 z0 50"
    path = ngspice(f"{ports}\nl1 in out {0.1 / np.pi}", f"sp dec 2 10 10k\n{output}")  # 100 ohms at 500 Hz.
    for parameter in (None, "S21"):
        assert_allclose(read_response(path, parameter=parameter).h, H, rtol=1e-5)


@pytest.mark.parametrize(("start", "analysis"), [(0, "100u 6m"), (0, "1u 4m"), (1e-3, "120u 8m"), (1e-3, "100u 200m")])
def test_an_ngspice_transient_keeps_its_phase(ngspice, start, analysis):
    path = ngspice(f"v1 in 0 pulse(0 1 {start} 1n 1n 1 2)\n{RC}", f"tran {analysis}\nwrite result")
    corner = Interpolant(read_response(path, kind="step", channel="out"), 100, 1000).at(500.0)
    error = corner * (1 + 1j) * np.exp(2j * np.pi * 500 * start)
    assert abs(np.angle(error, deg=True)) < 0.7
    assert abs(error) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (rew()[:-20], "announces 8 samples, but 7 follow"),
        (rew().replace("\n0.0\n", "\nO.0\n"), "line 12: 'O.0'"),
        (citi()[:-30], "has no END"),
        (citi().replace("0.1,0.2\n", "", 1), "line 17 begins 6 values, where VAR announces 7"),
        (citi().replace("0.1,0.2\n", "0.1\n", 1), "line 18: '0.1' has 1 numbers"),
        (citi().replace("FREQ", "ANGLE"), "not a frequency"),
        (citi(axis="\n"), "do not have one list each"),
        (SPICE["binary"][:-8], "announces 7 points"),
        (SPICE["binary"] + bytes(48), "announces 7 points"),
        (SPICE["ASCII"].replace(b"\t1.0,0.0\n", b"", 1), "line 14: .* should begin point 1"),
        (SPICE["ASCII"][:150], "cut short"),
    ],
    ids=range(11),
)
def test_refusals(read, content, message):
    with pytest.raises(FileError, match=message):
        read(content)
