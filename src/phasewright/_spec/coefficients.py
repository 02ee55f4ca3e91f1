"""A filter's coefficients, in any of the forms that SciPy uses."""

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Number
from typing import Any, Self

import numpy as np

from phasewright._dsp import Cascade, VariableDelay
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import SpecError, shown

MAX_TAPS = 262_144
MAX_ORDER = 400
MAX_FRACTION = 8  # Samples.
_LARGEST = 1e100
_PROBES = np.linspace(-3.13, 3.13, 256)  # Clear of DC and fs/2, where the rounding of sharp sections is worst.


@dataclass(frozen=True, eq=False)
class Coefficients:
    """`sos` where there is one, and otherwise `b` and `a`. With `branches`, `b` is the first of those."""

    b: Complexes | None = None
    a: Complexes | None = None
    sos: Reals | None = None
    branches: Complexes | None = None  # A row for each power of the fraction,
    fraction: tuple[float, float] = (0.0, 0.0)  # which has this range.

    @classmethod
    def of_branches(cls, branches: Complexes, fraction: tuple[float, float]) -> Self:
        return cls(np.array(branches[0]), np.ones(1), None, np.array(branches), fraction)

    @classmethod
    def of_taps(cls, taps: Complexes) -> Self:
        return cls(np.array(taps), np.ones(1))

    @classmethod
    def of_ratio(cls, b: object, a: object = (1.0,)) -> Self:
        top, bottom = _flat(numbers("b", b, MAX_TAPS)), _flat(numbers("a", a, MAX_ORDER + 1))
        if top.ndim != 1 or bottom.ndim != 1:
            raise SpecError(f"b = {shown(b)}, a = {shown(a)}: each must be one list of numbers.")
        if abs(bottom[0]) * _LARGEST <= max(np.abs(top).max(), np.abs(bottom).max(), 1):
            raise SpecError(f"a = {shown(a)}: the first coefficient must not be 0. Drop leading zeros.")
        return cls(top, bottom) if bottom[0] == 1 else cls(top / bottom[0], bottom / bottom[0])

    @classmethod
    def of_sections(cls, sos: object) -> Self:
        rows = np.atleast_2d(numbers("sos", sos, 6 * MAX_ORDER))
        if rows.shape[1:] != (6,) or np.iscomplexobj(rows) or _lacks_a0(rows):
            raise SpecError(f"sos = {shown(sos)}: write rows of six real numbers, [b0, b1, b2, 1, a1, a2].")
        return cls(sos=rows.real / rows.real[:, 3:4])

    @classmethod
    def read(cls, value: Any) -> Self:
        """From taps, a pair (b, a), or rows of second-order sections."""
        if isinstance(value, cls):
            return value
        if getattr(value, "ndim", 0):
            value = np.asarray(value)
            value = value if value.shape == (1, 6) else _flat(value)
        if not _is_row(value) or not len(value):
            raise SpecError(f"{shown(value)} is no filter. Give taps, a pair (b, a), or rows of second-order sections.")
        if not any(map(_is_row, value[:2])):
            return cls.of_ratio(value)
        if len(value) == 3 and not _is_row(value[2]):
            raise SpecError("zeros, poles and gain are not taken. Convert them with scipy.signal.zpk2sos.")
        # Two rows of six could be either; only sections have a 1 in the fourth place of both.
        if len(value) == 2 and not all(map(_is_section, value)):
            return cls.of_ratio(*value)
        return cls.of_sections(value)

    @property
    def taps(self) -> Complexes | None:
        """None for a recursive filter."""
        return self.b if self.sos is None and self.a is not None and not self.a[1:].any() else None

    @property
    def is_complex(self) -> bool:
        return any(part is not None and np.iscomplexobj(part) for part in (self.b, self.a))

    @cached_property
    def system(self) -> Cascade:
        if self.branches is not None:
            return VariableDelay(self.branches, self.fraction)
        if self.sos is not None:
            return Cascade.of_sections(self.sos)
        assert self.b is not None
        assert self.a is not None
        return Cascade([self.b], [] if self.taps is not None else [self.a])

    @property
    def pole_radius(self) -> float:
        return float(np.abs(self.system.poles).max(initial=0))

    def is_allpass(self, within: float) -> bool:
        return self.taps is None and bool(np.abs(np.abs(self.system.response(_PROBES)) - 1).max() < within)

    def to_document(self) -> dict[str, Any]:
        document: dict[str, Any] = {}
        for name, values in (("b", self.b), ("a", self.a), ("sos", self.sos), ("branches", self.branches)):
            if values is not None:
                document[name] = values.real.tolist()
            if values is not None and np.iscomplexobj(values):
                document[f"{name}_imag"] = values.imag.tolist()
        return document if self.branches is None else document | {"fraction": list(self.fraction)}

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Self:
        if document.get("branches") is not None:
            branches = with_imaginary("branches", document)
            if branches.ndim != 2 or not np.array_equal(branches[0], with_imaginary("b", document)):
                raise SpecError(
                    f"branches = {shown(document['branches'])}: write rows of taps, of which b is the first."
                )
            return cls.of_branches(branches, read_fraction(document.get("fraction")))
        if document.get("sos") is None:
            return cls.of_ratio(with_imaginary("b", document), with_imaginary("a", {"a": [1.0]} | document))
        sections = cls.of_sections(document["sos"])
        if document.get("b") is None:
            return sections
        expanded = cls.from_document(document | {"sos": None})
        if expanded.is_complex or not np.allclose(expanded.system.response(_PROBES), sections.system.response(_PROBES)):
            raise SpecError(f"b = {shown(document['b'])}, with a, does not fit sos. Set both to null, to use sos.")
        return replace(expanded, sos=sections.sos)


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
