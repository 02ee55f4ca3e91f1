"""A structure that the package has never seen needs only its class and a row in the table of kinds."""

import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytest
from scipy import signal

import phasewright as pw
from phasewright._app.cli import main
from phasewright._dsp import Cascade
from phasewright._output.formats import FORMAT_NAMES
from phasewright._result import kinds
from phasewright._spec import Structure, Taps, numbers

FIRST, SECOND = np.array([0.2, 0.5, 0.3]), np.array([0.1, 0.4, 0.4, 0.1])
BOTH = np.convolve(FIRST, SECOND)
SPEC = pw.Spec([pw.Band((0, 0.1)), pw.Band((0.8, 1), gain=0)], delay=2.6)
X = np.random.default_rng(0).normal(size=(2, 40))


@dataclass(frozen=True, eq=False)
class TwoFirs(Structure):
    name = "two FIR filters in cascade"
    key = "first"

    first: np.ndarray
    second: np.ndarray

    @cached_property
    def system(self):
        return Cascade([self.first, self.second])

    @property
    def arrays(self):
        return {"first": self.first, "second": self.second}

    def filter_block(self, block, state=None):
        one, other = state or (None, None)
        block, one = Taps(self.first).filter_block(block, one)
        block, other = Taps(self.second).filter_block(block, other)
        return block, (one, other)

    @classmethod
    def from_document(cls, document):
        return cls(*(numbers(key, document.get(key), 100) for key in ("first", "second")))

    @property
    def multiplies(self):
        return Taps(self.first).multiplies + Taps(self.second).multiplies


@pytest.fixture
def design(monkeypatch, tmp_path):
    row = kinds.FilterKind("two-firs", "Cascade of two FIR filters", (TwoFirs,))
    monkeypatch.setattr(kinds, "FILTER_KINDS", (*kinds.FILTER_KINDS, row))
    monkeypatch.chdir(tmp_path)
    return pw.analyze(TwoFirs(FIRST, SECOND), SPEC)


def test_it_is_measured_and_reported(design):
    assert design.error == pytest.approx(pw.analyze(BOTH, SPEC).error)
    assert design.response([0.3]) == pytest.approx(signal.freqz(BOTH, worN=[0.3], fs=2)[1])
    assert str(design).startswith("Cascade of two FIR filters, order 5")
    assert "multiplies 5 per sample" in " ".join(str(design).split())


def test_it_is_applied_and_streamed(design):
    expected, stream = signal.lfilter(BOTH, 1, X), design.stream()
    assert design.apply(X) == pytest.approx(expected)
    assert np.hstack([stream(block) for block in np.split(X, [1, 1, 9], axis=1)]) == pytest.approx(expected)


def test_it_is_saved_and_loaded_and_filters_a_file(design, tmp_path):
    design.save("two.json")
    assert pw.load("two.json") == design
    assert json.loads((tmp_path / "two.json").read_text())["second"] == SECOND.tolist()
    np.save("in.npy", X[0])
    assert main(["apply", "two.json", "in.npy", "out.npy", "--tail"]) == 0
    assert np.load("out.npy") == pytest.approx(np.convolve(X[0], BOTH))


def test_a_saved_type_must_fit_its_structure(design, tmp_path):
    design.save(path := tmp_path / "two.json")
    path.write_text(path.read_text().replace('"two-firs"', '"fir"'))
    with pytest.raises(pw.FileError, match="does not fit the coefficients"):
        pw.load(path)


def test_its_page_lists_its_arrays(design, tmp_path):
    design.save("two.html")
    assert "0.2, 0.5, 0.3\n0.1, 0.4, 0.4, 0.1" in (tmp_path / "two.html").read_text("utf-8")


@pytest.mark.parametrize("format", sorted(set(FORMAT_NAMES) - {"json", "html", "png", "svg", "pdf"}))
def test_every_other_format_refuses_it(design, tmp_path, format):
    with pytest.raises(pw.FileError, match=r"cannot hold .* Use one of: json\.$"):
        design.save("two.out", format)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "call",
    [
        lambda design: design.b,
        lambda design: design.quantize(16),
        lambda design: design.quantize("auto"),
        lambda design: design.simulate([1, 0]),
        lambda design: design.save_vectors("bench"),
        lambda design: pw.Spec(SPEC.bands, plant=design),
        lambda design: pw.Stage(design),
        lambda design: pw.Bank({"left": design, "right": design}),
    ],
)
def test_what_does_not_know_it_refuses_it_by_name(design, call):
    with pytest.raises(pw.PhasewrightError, match="two FIR filters in cascade"):
        call(design)


def test_an_array_cannot_take_the_place_of_a_designs_own_key(design, monkeypatch):
    monkeypatch.setattr(TwoFirs, "arrays", {"first": FIRST, "delay": SECOND})
    with pytest.raises(AssertionError, match="a design's key"):
        design.save("two.json")
