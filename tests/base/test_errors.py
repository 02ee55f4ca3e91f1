import inspect
import warnings

import numpy as np
import pytest

import phasewright as pw
from phasewright._util.errors import check_keys, located, shown


def test_every_line_is_located_once_and_the_class_is_kept():
    with pytest.raises(pw.InfeasibleError) as caught, located("a.toml"), located("a.toml"), located("band 2"):
        raise pw.InfeasibleError("one\ntwo")
    assert str(caught.value) == "a.toml: band 2: one\na.toml: band 2: two"
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize("value", ["x" * 9999, "\x1b[2J\n", [[1] * 999] * 999, np.eye(99), [1 << 20000]], ids=type)
def test_a_shown_value_is_short_and_harmless(value):
    assert len(shown(value)) < 200
    assert shown(value).isprintable()


def test_numpy_numbers_are_shown_plainly():
    assert shown([np.int64(3), np.float64(0.5)]) == "[3, 0.5]"


def test_all_unknown_keys_are_named():
    with pytest.raises(pw.SpecError, match=r"'gian'. Did you mean 'gain'\?\nunknown key 5. Use one of: gain, phase"):
        check_keys(["gian", "phase", 5], ["gain", "phase"])


TIGHT = pw.Spec([pw.Band((0, 0.3), tolerance=0.01), pw.Band((0.5, 1), gain=0, tolerance=0.01)], delay=2)
REPEATS = {"f": [0, 0.5, 0.5, 0.7, 1], "h": [1, 1, 2, 1, 1]}
DOUBTFUL = {
    "fir": lambda path: pw.fir(5, TIGHT),
    "run": lambda path: pw.run(path),
    "analyze": lambda path: pw.analyze(([1], [1, -2]), TIGHT),
    "quantize": lambda path: pw.analyze([0.3, 0.4, 0.3], TIGHT).quantize(4),
    "Spec": lambda path: pw.Spec(pw.Band((0, 1)), plant=REPEATS),  # Its __init__ is generated, and has no file.
}


@pytest.mark.parametrize("call", DOUBTFUL.values(), ids=DOUBTFUL)
def test_warnings_point_at_the_callers_line(call, tmp_path):
    path = tmp_path / "spec.toml"
    path.write_text('delay = 0.5\n[filter]\ntype = "fir"\nnumtaps = 2\n[[band]]\nedges = [0, 0.8]\ntolerance = 1e-3')
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(path)
    expected = (pw.DesignWarning, inspect.getfile(call), call.__code__.co_firstlineno)
    assert [(one.category, one.filename, one.lineno) for one in caught] == [expected]
