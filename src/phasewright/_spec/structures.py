"""The structures that a filter can have: taps, the direct form, second-order sections and Farrow's branches."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Number
from typing import Any, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from phasewright._dsp import Cascade, VariableDelay
from phasewright._util.arrays import Complexes, Reals, as_array
from phasewright._util.errors import SpecError, shown

MAX_TAPS = 262_144
MAX_ORDER = 400
MAX_FRACTION = 8  # Samples.
_LARGEST = 1e100
_PROBES = np.linspace(-3.13, 3.13, 256)  # Clear of DC and fs/2, where the rounding of sharp sections is worst.
# Convolution by FFT wins from so many taps and samples, if their product is large too.
_FFT_LENGTH, _FFT_PRODUCT = 96, 1 << 20


class Structure(ABC):
    """A filter's coefficients, and the way in which they act on a signal.

    A subclass writes the two class attributes and the four abstract members. It can then be measured, applied,
    streamed, reported, saved and loaded. Rounding, banks and every device's format refuse it until they list it.
    """

    name: ClassVar[str]  # As it reads in "the format cannot hold ...".
    key: ClassVar[str]  # The key that marks it in a saved design. Of several, that of the last subclass counts.

    @property
    @abstractmethod
    def system(self) -> Cascade:
        """The transfer function, from which every error is measured. Cache it."""

    @property
    @abstractmethod
    def arrays(self) -> dict[str, NDArray[Any]]:
        """All its numbers, under the names by which they are saved."""

    @abstractmethod
    def filter_block(self, block: Complexes, state: Any = None) -> tuple[Complexes, Any]:
        """Filter along the last axis, and return the output with the next state. The state None is rest."""

    @classmethod
    @abstractmethod
    def from_document(cls, document: dict[str, Any]) -> "Structure":
        """Read and check what `to_document` wrote."""

    def to_document(self) -> dict[str, Any]:
        document: dict[str, Any] = {}
        for name, values in self.arrays.items():
            document[name] = values.real.tolist()
            if np.iscomplexobj(values):
                document[f"{name}_imag"] = values.imag.tolist()
        return document

    @property
    def size(self) -> str:
        """Its size in words, for a title."""
        return f"order {self.system.order}"

    @property
    def ratio(self) -> tuple[int, int]:
        """Up and down: the output's rate over the input's. `system` runs at up times the input's."""
        return 1, 1

    def output_length(self, length: int) -> int:
        return length

    @property
    def multiplies(self) -> int | None:
        """The real multiplies for each sample, or None where a device's own form decides that."""
        return None

    def facts(self) -> Iterator[tuple[str, str]]:
        """Give its own lines of the report."""
        if self.multiplies is not None:
            yield "multiplies", f"{self.multiplies:,} {'real, per complex' if self.is_complex else 'per'} sample"

    @property
    def values(self) -> Complexes | None:
        """The one array that a device loads, if there is one."""
        return None

    @property
    def taps(self) -> Complexes | None:
        """The taps, if it runs as a single FIR filter."""
        return None

    @property
    def scipy_form(self) -> Any:
        """The same filter as (b, a) or as sections, which is how a spec keeps its plant."""
        raise SpecError(f"{self.name} cannot be a plant. Give its taps, its sections or its measured response.")

    @property
    def is_complex(self) -> bool:
        return any(map(np.iscomplexobj, self.arrays.values()))

    @property
    def pole_radius(self) -> float:
        return float(np.abs(self.system.poles).max(initial=0))

    def is_allpass(self, within: float) -> bool:
        """Return whether it is a recursive filter with the gain 1 at every frequency."""
        return False


@dataclass(frozen=True, eq=False)
class _Ratio(Structure):
    """A filter that is stated by b and a alone."""

    key = "b"

    b: Complexes
    a: Complexes = field(default_factory=lambda: np.ones(1))

    def __post_init__(self) -> None:
        object.__setattr__(self, "b", np.array(self.b))

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        return {"b": self.b, "a": self.a}

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> "Taps | DirectForm":
        return read_ratio(with_imaginary("b", document), with_imaginary("a", {"a": [1.0]} | document))

    @property
    def scipy_form(self) -> Any:
        return self.b, self.a


class Taps(_Ratio):
    """An FIR filter. Its `a` is 1, with any zeros that a user wrote after that."""

    name = "taps"

    @cached_property
    def system(self) -> Cascade:
        return Cascade([self.b])

    def filter_block(self, block: Complexes, state: Any = None) -> tuple[Complexes, Any]:
        past, state = _with_past(block, state, len(self.b))
        return _convolved(past, self.b), state

    @property
    def size(self) -> str:
        return f"{len(self.b):,} {'complex' if np.iscomplexobj(self.b) else 'real'} taps"

    @property
    def multiplies(self) -> int:
        """Zero taps need none, and taps that mirror each other throughout share one."""
        if np.iscomplexobj(self.b):  # Each part of the taps is a real filter, run on each part of a complex signal.
            return 2 * (Taps(self.b.real).multiplies + Taps(self.b.imag).multiplies)
        sizes = np.trim_zeros(np.abs(self.b))
        return int(np.count_nonzero(sizes[len(sizes) // 2 :] if np.array_equal(sizes, sizes[::-1]) else sizes))

    @property
    def taps(self) -> Complexes:
        return self.b

    values = taps


class DirectForm(_Ratio):
    """A recursive filter as one numerator over one denominator."""

    name = "a recursive filter that is not given as sections"

    @cached_property
    def system(self) -> Cascade:
        return Cascade([self.b], [self.a])

    def filter_block(self, block: Complexes, state: Any = None) -> tuple[Complexes, Any]:
        from scipy.signal import lfilter

        if state is None:
            state = np.zeros((*block.shape[:-1], max(len(self.b), len(self.a)) - 1))
        return lfilter(self.b, self.a, block, zi=state)

    def is_allpass(self, within: float) -> bool:
        return _has_unit_gain(self.system, within)


@dataclass(frozen=True, eq=False)
class Sections(Structure):
    """Second-order sections in series, with a row b0, b1, b2, a0, a1, a2 for each."""

    name = "sections"
    key = "sos"

    sos: Reals
    expanded: Taps | DirectForm | None = None  # The same filter as b and a, where those are accurate.

    @cached_property
    def system(self) -> Cascade:
        return Cascade.of_sections(self.sos)

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        return (self.expanded.arrays if self.expanded else {}) | {"sos": self.sos}

    def filter_block(self, block: Complexes, state: Any = None) -> tuple[Complexes, Any]:
        from scipy.signal import sosfilt

        if state is None:
            state = np.zeros((len(self.sos), *block.shape[:-1], 2))
        return sosfilt(self.sos.copy(), block, zi=state)  # SciPy refuses an array that is read-only.

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Structure:
        sections = read_sections(document["sos"])
        if document.get("b") is None:
            return sections
        expanded = DirectForm.from_document(document)
        if expanded.is_complex or not np.allclose(expanded.system.response(_PROBES), sections.system.response(_PROBES)):
            raise SpecError(f"b = {shown(document['b'])}, with a, does not fit sos. Set both to null, to use sos.")
        return cls(sections.sos, expanded)

    @property
    def values(self) -> Reals:
        return self.sos

    scipy_form = values

    def is_allpass(self, within: float) -> bool:
        return _has_unit_gain(self.system, within)


@dataclass(frozen=True, eq=False)
class FarrowBranches(Structure):
    """Farrow's variable delay, whose taps are Σ branches[k]·μ^k. Unless it is given a fraction, μ is 0."""

    name = "the branches of a variable delay"
    key = "branches"

    branches: Complexes
    fraction: tuple[float, float]  # The range of μ.

    def __post_init__(self) -> None:
        object.__setattr__(self, "branches", np.array(self.branches))

    @cached_property
    def system(self) -> VariableDelay:
        return VariableDelay(self.branches, self.fraction)

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        return Taps(self.taps).arrays | {"branches": self.branches, "fraction": np.array(self.fraction)}

    def filter_block(self, block: Complexes, state: Any = None, fraction: Reals | None = None) -> tuple[Complexes, Any]:
        """Each branch filters the signal, and Horner's rule joins them. `fraction` comes from `checked_fraction`."""
        past, state = _with_past(block, state, len(self.taps))
        if fraction is None or not fraction.ndim:
            return _convolved(past, self.taps if fraction is None else self.at(fraction).b), state
        highest, *others = self.branches[::-1]
        y = _convolved(past, highest)
        for branch in others:
            y = y * fraction + _convolved(past, branch)
        return y, state

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Structure:
        branches = with_imaginary("branches", document)
        if branches.ndim != 2 or not np.array_equal(branches[0], with_imaginary("b", document)):
            raise SpecError(f"branches = {shown(document['branches'])}: write rows of taps, of which b is the first.")
        return cls(branches, read_fraction(document.get("fraction")))

    @property
    def size(self) -> str:
        return f"{Taps(self.taps).size}, degree {len(self.branches) - 1}"

    @property
    def multiplies(self) -> int:
        horner = (len(self.branches) - 1) * (2 if self.is_complex else 1)
        return sum(Taps(branch).multiplies for branch in self.branches) + horner

    def facts(self) -> Iterator[tuple[str, str]]:
        yield "fraction", "{:g} to {:g} samples more; every error is the worst over these".format(*self.fraction)
        yield from super().facts()

    @property
    def values(self) -> Complexes:
        return self.branches

    @property
    def taps(self) -> Complexes:
        return self.branches[0]

    @property
    def scipy_form(self) -> Any:
        return Taps(self.taps).scipy_form

    def at(self, fraction: ArrayLike) -> Taps:
        """Return the FIR filter for one fraction."""
        if as_array(fraction).ndim:
            raise SpecError(f"fraction = {shown(fraction)}: give one number.")
        return Taps(self.system.taps_at(float(self.checked_fraction(fraction, ()))))

    def checked_fraction(self, fraction: ArrayLike, shape: tuple[int, ...]) -> Reals:
        """Return the fraction, or the fractions, for a block of that shape."""
        fractions, (low, high) = as_array(fraction), self.fraction
        if fractions.dtype.kind not in "iuf" or not ((low - 1e-9 <= fractions) & (fractions <= high + 1e-9)).all():
            raise SpecError(
                f"fraction = {shown(fraction)}: the filter is for {low:g} to {high:g}. Take whole samples off by "
                "shifting the signal, or design for a wider range."
            )
        if fractions.shape not in ((), shape[-1:], shape):
            raise SpecError(
                f"fraction has the shape {fractions.shape}. Give one, or one for each of {shape[-1]:,} samples."
            )
        return fractions.astype(float)


def as_variable_delay(structure: Structure) -> FarrowBranches:
    if not isinstance(structure, FarrowBranches):
        raise SpecError("this filter has one delay, and takes no fraction. Design a variable one with farrow.")
    return structure


def _has_unit_gain(system: Cascade, within: float) -> bool:
    return bool(np.abs(np.abs(system.response(_PROBES)) - 1).max() < within)


# FIR filtering in blocks.


def _with_past(block: Complexes, state: Complexes | None, numtaps: int) -> tuple[Complexes, Complexes]:
    """Return the block behind the input before it, and the next state. The taps may then change between blocks."""
    if state is None:
        state = np.zeros((*block.shape[:-1], numtaps - 1))
    past = np.concatenate([state, block], axis=-1)
    return past, past[..., block.shape[-1] :].copy()


def _convolved(past: Complexes, taps: Complexes) -> Complexes:
    """The outputs for which all the taps lie on `past`."""
    count = past.shape[-1] - len(taps) + 1
    # An FFT would smear one NaN over a whole block, earlier samples included.
    if min(count, len(taps)) >= _FFT_LENGTH and count * len(taps) >= _FFT_PRODUCT and np.isfinite(past).all():
        return _overlap_save(past, taps, count)
    if past.ndim == 1:
        return np.convolve(past, taps, "valid")
    rows = [np.convolve(row, taps, "valid") for row in past.reshape(-1, past.shape[-1])]
    return np.array(rows).reshape(*past.shape[:-1], count)


def _overlap_save(past: Complexes, taps: Complexes, count: int) -> Complexes:
    """The state is already the overlap, so this copies less than SciPy's overlap-add."""
    forward, back = (fft.fft, fft.ifft) if np.iscomplexobj(past) else (fft.rfft, fft.irfft)
    size = fft.next_fast_len(min(8 * len(taps), past.shape[-1]), real=True)
    step = size - len(taps) + 1
    padded = np.concatenate([past, np.zeros((*past.shape[:-1], -count % step))], axis=-1)
    spectra = forward(sliding_window_view(padded, size, axis=-1)[..., ::step, :])
    spectra *= forward(taps, size)
    return back(spectra, size)[..., len(taps) - 1 :].reshape(*past.shape[:-1], -1)[..., :count]


# Reading a structure from a user's arrays, or from a saved design.


def structure_from_document(document: dict[str, Any]) -> Structure:
    """Read the structure whose key the document holds."""
    marked = [one for one in _subclasses(Structure) if document.get(one.key) is not None]
    return (marked[-1] if marked else DirectForm).from_document(document)


def _subclasses(base: Any) -> Iterator[type[Structure]]:
    for one in base.__subclasses__():
        yield one
        yield from _subclasses(one)


def read_structure(value: Any) -> Structure:
    """Read taps, a pair (b, a), or rows of second-order sections."""
    if isinstance(value, Structure):
        return value
    if getattr(value, "ndim", 0):
        value = np.asarray(value)
        value = value if value.shape == (1, 6) else _flat(value)
    if not _is_row(value) or not len(value):
        raise SpecError(f"{shown(value)} is no filter. Give taps, a pair (b, a), or rows of second-order sections.")
    if not any(map(_is_row, value[:2])):
        return read_ratio(value)
    if len(value) == 3 and not _is_row(value[2]):
        raise SpecError("zeros, poles and gain are not taken. Convert them with scipy.signal.zpk2sos.")
    # Two rows of six could be either; only sections have a 1 in the fourth place of both.
    if len(value) == 2 and not all(map(_is_section, value)):
        return read_ratio(*value)
    return read_sections(value)


def read_ratio(b: object, a: object = (1.0,)) -> Taps | DirectForm:
    top, bottom = _flat(numbers("b", b, MAX_TAPS)), _flat(numbers("a", a, MAX_ORDER + 1))
    if top.ndim != 1 or bottom.ndim != 1:
        raise SpecError(f"b = {shown(b)}, a = {shown(a)}: each must be one list of numbers.")
    if abs(bottom[0]) * _LARGEST <= max(np.abs(top).max(), np.abs(bottom).max(), 1):
        raise SpecError(f"a = {shown(a)}: the first coefficient must not be 0. Drop leading zeros.")
    if bottom[0] != 1:
        top, bottom = top / bottom[0], bottom / bottom[0]
    return DirectForm(top, bottom) if bottom[1:].any() else Taps(top, bottom)


def read_sections(sos: object) -> Sections:
    rows = np.atleast_2d(numbers("sos", sos, 6 * MAX_ORDER))
    if rows.shape[1:] != (6,) or np.iscomplexobj(rows) or _lacks_a0(rows):
        raise SpecError(f"sos = {shown(sos)}: write rows of six real numbers, [b0, b1, b2, 1, a1, a2].")
    return Sections(rows.real / rows.real[:, 3:4])


def whole_fractions(delay: float, fraction: tuple[float, float]) -> Reals:
    """Return the fractions within the range at which a variable delay is a whole number of samples."""
    return np.arange(np.ceil(delay + fraction[0] - 1e-9), delay + fraction[1] + 1e-9) - delay


def read_fraction(value: Any) -> tuple[float, float]:
    ends = numbers("fraction", value, MAX_TAPS)
    if ends.shape != (2,) or np.iscomplexobj(ends) or not -MAX_FRACTION <= ends[0] <= ends[1] - 1e-6 <= MAX_FRACTION:
        raise SpecError(
            f"fraction = {shown(value)}: give the lowest and the highest, in samples within ±{MAX_FRACTION}, "
            "such as [-0.5, 0.5]."
        )
    low, high = map(float, ends.real)
    if max(low, -high) > (high - low) / 2:  # Powers of a fraction that stays far from 0 cancel each other's digits.
        shift = round((low + high) / 2, 6)
        raise SpecError(
            f"fraction = {shown(value)} lies far from 0. Add {shift:g} to the delay, and give "
            f"[{low - shift:g}, {high - shift:g}]."
        )
    return low, high


def _is_row(value: object) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _is_section(row: Any) -> bool:
    return _is_row(row) and np.shape(numbers("a row", row, MAX_TAPS)) == (6,) and np.asarray(row)[3] == 1


def _lacks_a0(rows: Complexes) -> bool:
    return bool((np.abs(rows[:, 3]) * _LARGEST <= np.abs(rows).max(axis=1, initial=1)).any())


def _flat(array: Complexes) -> Complexes:
    """MATLAB's vectors come as a matrix of one row or one column."""
    return array.ravel() if array.ndim == 2 and 1 in array.shape else array


def numbers(name: str, value: object, most: int, largest: float = _LARGEST) -> Complexes:
    """Our own copy of a list or a matrix of finite numbers."""
    array = _as_array(value)
    if array.size > most:
        raise SpecError(f"{name} has {array.size:,} numbers, over the limit of {most:,}. Use a shorter one.")
    if array.dtype.kind not in "iufc" or not array.size or not (np.abs(array.astype(complex)) < largest).all():
        raise SpecError(f"{name} = {shown(value)}: give finite numbers below {largest:g}, in rows of equal length.")
    return array.astype(complex if array.dtype.kind == "c" else float)


def _as_array(value: Any) -> Complexes:
    """Empty for what is not numbers. NumPy would take true for 1, and pad every cell to the width of one long text."""
    if not isinstance(value, list | tuple):
        return np.array(value, ndmin=1)
    kinds = {type(cell) for row in value for cell in (row if _is_row(row) else [row])}
    if bool in kinds or not all(issubclass(kind, Number) for kind in kinds):
        return np.empty(0)
    try:
        array = np.array(value)
        return array.astype(float) if array.dtype.kind == "O" else array  # Fractions, and integers past 64 bits.
    except (ValueError, TypeError, OverflowError):
        return np.empty(0)


def with_imaginary(name: str, document: dict[str, Any], most: int = MAX_TAPS, largest: float = _LARGEST) -> Complexes:
    """The array `name`, with `name_imag` as its imaginary part if the document has that."""
    real = numbers(name, document.get(name), most, largest)
    if document.get(f"{name}_imag") is None:
        return real
    imaginary = numbers(f"{name}_imag", document[f"{name}_imag"], most, largest)
    if imaginary.shape != real.shape:
        raise SpecError(f"{name}_imag has {imaginary.size} numbers and {name} has {real.size}. Give as many of each.")
    return np.stack([real.real, imaginary.real], axis=-1).view(complex)[..., 0]  # Unlike a sum, this keeps -0.0.
