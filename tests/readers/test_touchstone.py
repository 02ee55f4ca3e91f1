"""All networks here are simulated."""

import numpy as np
import pytest
import skrf
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import phasewright as pw
from phasewright._app.cli import main
from phasewright._readers import read_response
from phasewright._util.errors import DesignWarning, FileError

ROWS = [f"{f}.5 0.1 0.0 {f}.0 -0.5 0.01 0.0 0.2 0.0\n" for f in (1, 2, 3)]
DATA = "".join(ROWS)
ONE = "! Amplifier\n# MHz S RI R 50\n" + DATA
TWO = (
    "[Version] 2.0\n# MHz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n[Number of Frequencies] 3\n"
    f"[Reference] 50\n75\n[Network Data]\n{DATA}[Noise Data]\n1.5 0.7 0.6 69 19\n[End]\n"
)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (ONE, "a.s2p"),
        (ONE, "a.S2P"),
        (ONE, "a.txt"),
        (ONE.lower().replace(" ", "\t"), "a.s2p"),
        (ONE.replace("MHz S RI R 50", "RI R 50.0 MHz"), "a.s2p"),
        (ONE.replace(".", ","), "a.s2p"),
        (ONE.replace(" ", ","), "a.s2p"),
        (ONE.replace(" ", ";").replace(".", ","), "a.s2p"),
        ("Measured on bench 2\n\n" + ONE.replace("\n", " ! note\n\n"), "a.s2p"),
        (ONE.replace("-0.5 ", "-0.5\n"), "a.s2p"),
        (ONE.replace("1.5 ", "1.5\n"), "a.s2p"),
        (ONE + "1.5 0.7 0.6 69 0.4\n2.5 0.8 0.6 69 0.4\n", "a.s2p"),
        (ONE + "3.5 0.7 0.6 69 0.4\n", "a.s2p"),
        ("# MHz S RI\n" + "".join(ROWS[::-1]), "a.s2p"),
        (ONE + ROWS[-1], "a.s2p"),
        (ONE.replace("0.01 0.0", "-inf nan"), "a.s2p"),
        (TWO, "a.ts"),
        (TWO.upper(), "a.dat"),
        (TWO.replace("[Reference]", "[Begin Information]\nany text\n[End Information]\n[Reference]"), "a.ts"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_one_network_saved_in_many_ways(saved, text, name, encoding):
    response = read_response(saved(text.encode(encoding), name))
    assert_allclose(response.f, [1.5e6, 2.5e6, 3.5e6])
    assert_allclose(response.h, [1 - 0.5j, 2 - 0.5j, 3 - 0.5j])


@pytest.mark.parametrize(("ports", "parameter"), [(1, "S11"), (2, "S12"), (3, "s23"), (4, "S41"), (12, "S11,2")])
@pytest.mark.parametrize("form", ["ri", "ma", "db"])
def test_files_that_scikit_rf_writes(read, ports, parameter, form):
    s = np.random.default_rng(ports).normal(size=(4, ports, ports, 2)) @ [1, 1j]
    network = skrf.Network(f=[1, 2, 3, 4], f_unit="GHz", s=s, name="n")
    text = network.write_touchstone(return_string=True, form=form)
    row, column = (10, 1) if ports > 9 else (int(parameter[1]) - 1, int(parameter[2]) - 1)
    assert_allclose(read(text, f"n.s{ports}p", parameter=parameter)[0].h, s[:, row, column])
    response, remarks = read(text, "no-suffix")
    assert_allclose(response.h, s[:, min(1, ports - 1), 0])
    assert f"Took {'S21' if ports > 1 else 'S11'} of a {ports}-port" in remarks


def test_the_other_two_port_order(read):
    assert_allclose(read(TWO.replace("21_12", "12_21"))[0].h, 0.01)


@pytest.mark.parametrize("shape", ["Upper", "Lower"])
def test_a_triangle(read, shape):
    text = TWO.replace(" 0.01 0.0", "").replace("[Network", f"[Matrix Format] {shape}\n[Network")
    for parameter in ("S21", "S12"):
        assert_allclose(read(text, parameter=parameter)[0].h, [1 - 0.5j, 2 - 0.5j, 3 - 0.5j])


@pytest.mark.parametrize(
    ("kind", "normalised", "absolute"),
    [
        ("Y", "1 0 -1 0 -1 0 1 0", "0.02 0 -0.02 0 -0.02 0 0.02 0"),  # 50 ohms in series
        ("Z", "1 0 1 0 1 0 1 0", "50 0 50 0 50 0 50 0"),  # 50 ohms to ground
        ("H", "0 0 -1 0 1 0 1 0", "0 0 -1 0 1 0 0.02 0"),
    ],
)
def test_other_parameters_become_s(read, kind, normalised, absolute):
    options = f"# Hz {kind} RI R 50\n"
    second = f"[Version] 2.0\n{options}[Number of Ports] 2\n[Network Data]\n1 {absolute}\n2 {absolute}\n"
    for text in (f"{options}1 {normalised}\n2 {normalised}\n", second):
        response, remarks = read(text, "a.s2p")
        assert_allclose(response.h, 2 / 3, atol=1e-6)
        assert f"{kind}-parameters were turned" in remarks


def test_defaults_and_a_wrong_suffix_warn(saved):
    with pytest.warns(DesignWarning, match="No option line"):
        assert read_response(saved(DATA, "a.s2p")).f[0] == 1.5e9
    with pytest.warns(DesignWarning, match="rows are a 2-port's"):
        assert read_response(saved(ONE, "a.s1p")).h[0] == 1 - 0.5j


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (ONE[:-9], {}, "cut short"),
        (ONE[:-18], {}, "cut short"),
        (ONE.replace("2.0 ", ""), {}, "do not make whole frequencies"),
        (ONE.replace("2.0", "nan"), {}, "nan.*use finite numbers"),
        (ONE.replace("2.0", "2.O"), {}, "line 4: '2.o' is not a number"),
        (ONE.replace("RI", "XY"), {}, "'xy' in the option line is not known"),
        (ONE.replace("0.01", "0"), {"parameter": "S12"}, "S12 is 0 at every frequency"),
        (ONE, {"parameter": "S31"}, "this is a 2-port. Use one from S11 to S22"),
        (ONE, {"parameter": "gain"}, "name an S-parameter"),
        (ONE, {"channel": 2}, "does not apply to a Touchstone file.*option parameter"),
        ("# MHz S RI\n" + ROWS[0], {}, "one frequency"),
        (TWO[: TWO.index("75")], {}, "cut short"),
        (TWO + ROWS[0], {}, "damaged"),
        (TWO.replace("21_12", "2112"), {}, "Write 21_12 or 12_21"),
        (TWO.replace("Ports] 2", "Ports] 2000000000"), {}, "Number of Ports"),
        (TWO.replace(ROWS[2], ""), {}, "announces 3 frequencies, but 2 follow"),
        (TWO.replace("Ports] 2", "Ports] many"), {}, r"\[Number of Ports\] = 'many'"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(FileError, match=message):
        read(text, "a.s2p", **options)


@settings(derandomize=True, max_examples=200, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.sampled_from([ONE, TWO, TWO.replace(" S ", " Z ")]), st.data())
def test_a_damaged_file_is_read_or_refused(read, text, data):
    start = data.draw(st.integers(0, len(text)))
    patch = data.draw(st.text("\n ,.-#![]e90", max_size=4))
    try:
        response, _ = read(text[:start] + patch + text[start + data.draw(st.integers(0, 200)) :], "a.s2p")
    except FileError as error:
        response = error
    assert "a.s2p: " in str(response) or np.isfinite(response.h).all()


def mixed(order):
    """Each entry is 10 times its row plus its column."""
    matrix = "\n".join(" ".join(f"{row}{column} 0" for column in range(1, 5)) for row in range(1, 5))
    head = f"[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 4\n[Mixed-Mode Order] {order}\n"
    return f"{head}[Network Data]\n1 {matrix}\n2 {matrix}\n[End]\n"


@pytest.mark.parametrize(
    ("order", "parameter", "entry"),
    [
        ("D1,3 C1,3 D2,4 C2,4", None, 31),
        ("D1,3 C1,3 D2,4 C2,4", "Scd21", 41),
        ("D1,3 C1,3 D2,4 C2,4", "S21", 21),
        ("D1,2 D3,4\nC1,2 C3,4", "SDD21", 21),
        ("C3,4 D3,4 D2,1 C2,1", None, 23),
        ("D2,3 C2,3 S1 S4", None, 13),
        ("D2,3 C2,3 S1 S4", "Ssc32", 42),
    ],
)
def test_mixed_modes(read, order, parameter, entry):
    assert read(mixed(order), parameter=parameter)[0].h[0] == entry


def test_modes_that_the_file_lacks(read):
    with pytest.raises(FileError, match="Sdd31 is not among the modes"):
        read(mixed("D1,3 C1,3 D2,4 C2,4"), parameter="Sdd31")
    with pytest.raises(FileError, match="Give 4 entries"):
        read(mixed("D1,3 C1,3"))
    with pytest.raises(FileError, match="nothing says which of these ports form pairs"):
        read(ONE, parameter="Sdd21")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (ROWS[0] + ONE, "above the option line, and was left out"),
        (ONE + "# GHz S DB\n", "second option line"),
        (TWO.replace("cies] 3", "cies] 2"), "announces 2 frequencies, but 3 follow"),
    ],
)
def test_what_does_not_fit_warns(saved, text, warning):
    with pytest.warns(DesignWarning, match=warning):
        read_response(saved(text))


def line_pair():
    """A differential line from the ports 1 and 2 to the ports 3 and 4, and its Touchstone text."""
    f = np.linspace(0.1, 5, 50)
    s = 0.02 * np.random.default_rng(0).normal(size=(4, 4, 2)) @ [1, 1j] + np.roll(np.eye(4), 2, axis=0)
    network = skrf.Network(f=f, f_unit="GHz", s=s / (1 + 1j * f[:, None, None] / 3), name="line")
    return network, network.write_touchstone(return_string=True)


def test_crosstalk_is_no_default(saved):
    network, text = line_pair()
    with pytest.raises(FileError, match=r"S31 peaks over 6 dB above S21.*option parameter"):
        read_response(saved(text))
    with pytest.raises(pw.SpecError, match="S31 peaks"):
        pw.Response.from_network(network)
    assert_allclose(read_response(saved(text), parameter="S21").h, network.s[:, 1, 0])
    network.s[:, 1, 0] = 0.51 * network.s[:, 2, 0]  # An unequal splitter.
    assert_allclose(pw.Response.from_network(network).h, network.s[:, 1, 0])


@pytest.mark.parametrize(("parameter", "place"), [(None, (1, 0)), ("Sdd11", (0, 0)), ("Scd21", (3, 0))])
def test_pairs_agree_with_scikit_rf(saved, parameter, place):
    network, text = line_pair()
    found = read_response(saved(text), pairs="1,2:3,4", parameter=parameter)
    network.se2gmm(p=2)
    assert_allclose(found.h, network.s[:, place[0], place[1]], atol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pairs": "1,2:2,3"}, "at most once"),
        ({"pairs": "1,2:3,5"}, "from 1 to 4"),
        ({"pairs": "1-2,3-4"}, "as in '1,2:3,4'"),
        ({"pairs": "1,2:3,4", "parameter": "S21"}, "such as Sdd21"),
    ],
)
def test_bad_pairs(saved, options, message):
    with pytest.raises(FileError, match=message):
        read_response(saved(line_pair()[1]), **options)


def test_every_door_takes_pairs(saved, tmp_path):
    network, text = line_pair()
    path, out = saved(text, "line.s4p"), tmp_path / "eq.json"
    wanted = read_response(path, pairs="1,2:3,4")
    spec = 'fs = 1e10\n[filter]\nnumtaps = 5\n[[band]]\nedges = [2e8, 3e9]\n[plant]\nfile = "line.s4p"\n'
    assert pw.run(saved(spec + 'pairs = "1,2:3,4"', "spec.toml")).spec.plant == wanted
    words = ["--band", "200MHz:3GHz", "--fs", "10GHz", "--numtaps", "16", "--pairs", "1,2:3,4", "-o", str(out)]
    assert main(["equalize", str(path), *words]) == 0
    assert_allclose(pw.load(out).b, pw.equalize(network, (2e8, 3e9), fs=1e10, numtaps=16, pairs="1,2:3,4").b, atol=1e-9)
