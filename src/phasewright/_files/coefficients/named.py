"""From arrays with the names that people give them, to a filter."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from phasewright._readers.reading import Doubt, listing
from phasewright._spec import MAX_TAPS, numbers, read_fraction
from phasewright._util.arrays import Complexes
from phasewright._util.errors import FileError, shown

_FACTOR_NAME = re.compile(r"g|k|\w*(?:gain|scale|scaling|factor)\w*", re.IGNORECASE)
IS_BANK = "this is a bank of several filters. Take one out of its JSON, with `export --channel NAME`."
FROM_MATLAB = (
    "it holds a MATLAB filter object, or the code for one, and not its coefficients. In MATLAB run [b, a] = tf(Hd), or "
    "for sections take its sosMatrix and ScaleValues as SOS and G, and save those; or export as Coefficients."
)
_AS_BRANCHES = 'For a variable delay, give the spec a [filter] with type = "farrow", and its fraction.'
# The first that fits a name wins.
_ROLES = {
    "branches": r"(.*_)?branches",
    "imag": r"(.*_)?(im|imag|imaginary|q)(_part)?",
    "sos": r"(.*_)?(sos|sections)(_matrix)?",
    "gain": r"g|scale_?values",
    "a": r"(.*_)?(a|den|denominator)",
    "b": r"(?!n(um)?_(taps|coef))(.*_)?(b|h|h_n|num|numerator|taps?|coef\w*|values?|amplitude|re|real(_part)?)",
    "fs": r"fs|sample_?rate",
}


@dataclass(frozen=True, eq=False)
class Given:
    filter: Any  # As `analyze` takes it.
    fs: float | None = None
    fraction_bits: int | None = None  # Where the file says how its integers are scaled.
    remarks: tuple[str, ...] = ()
    fraction: tuple[float, float] | None = None  # With this range, `filter` is the branches of a variable delay.


def role_of(name: str) -> str | None:
    plain = "_".join(re.findall(r"[a-z0-9]+", name.lower()[:200]))
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, plain)), None)


def from_named(named: Mapping[str, Any], remarks: list[str], fraction: object = None) -> Given:
    """With a `fraction`, a table is the branches of a variable delay. The file's own range comes first."""
    roles: dict[str | None, list[str]] = {}
    for name, value in named.items():
        if value is not None:
            roles.setdefault(role_of(name), []).append(name)
    used = {"fraction", "integers"} if "fraction_bits" in named else {"fraction"}  # As our MAT-files have them.

    def array(role: str | None) -> Complexes:
        if len(names := roles[role]) > 1:
            raise FileError(f"{shown(names)} could each be the filter. Keep one, or name them b and a, or sos.")
        used.add(names[0])
        return numbers(names[0] or "the array", named[names[0]], 2 * MAX_TAPS)

    fs = float(array("fs").flat[0].real) if "fs" in roles else None
    fraction, own = named.get("fraction", fraction), next((x for x in ("branches", "sos", "b") if x in roles), None)
    if own not in roles:
        raise FileError("it holds no coefficients. Give taps, b and a, or sos.")
    values = array(own)
    if values.ndim == 3 and len(values) > 1 and values.shape[-1] == 6:
        raise FileError(IS_BANK)
    if own in ("branches", "sos"):  # A saved filter has b and a beside them.
        used.update(roles.get("b", ()), roles.get("a", ()))
    elif "imag" in roles:
        if (imaginary := array("imag")).size != values.size:
            raise FileError(
                f"it has {values.size} real parts and {imaginary.size} imaginary ones. Give as many of each."
            )
        values = values.ravel() + 1j * imaginary.ravel()
    if own == "branches" or (fraction is not None and own != "sos" and "a" not in roles and values.squeeze().ndim == 2):
        given = Given(values, fs, fraction=_range_of(values, fraction))
    elif own == "sos" or ("a" in roles and values.shape == array("a").shape and values.squeeze().shape[1:] == (3,)):
        rows = values if own == "sos" else np.hstack([values, array("a")])
        given = Given(_sections(rows, array("gain").real.prod() if "gain" in roles else 1), fs)
    elif "a" in roles:
        given = Given((np.atleast_1d(values.squeeze()), np.atleast_1d(array("a").squeeze())), fs)
    else:
        given = Given(_by_shape(values, are_taps=own == "b" and "coef" not in roles["b"][0].lower()), fs)
    if unused := [name for name, value in named.items() if name not in used and _may_matter(name, value)]:
        remarks.append(Doubt(f"Took {shown(roles[own][0])} as the filter, and left out {listing(unused)}."))
    return given


def _may_matter(name: str, value: Any) -> bool:
    """A lone number or a text beside the filter describes it, unless it may be a factor."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "iufc":
        value = value.item() if value.size == 1 else []
    return isinstance(value, list) or (isinstance(value, int | float) and bool(_FACTOR_NAME.fullmatch(name)))


def _range_of(branches: Complexes, fraction: Any) -> tuple[float, float]:
    if branches.ndim != 2 or len(branches) < 2 or fraction is None:
        raise FileError(f"branches need a row of taps for each power of the fraction, and its range. {_AS_BRANCHES}")
    return read_fraction(fraction.ravel() if isinstance(fraction, np.ndarray) else fraction)


def _by_shape(values: Complexes, are_taps: bool) -> Any:
    """A column is taps, and so is a row, unless it could be a section and has no name that says otherwise."""
    is_section = values.shape[-2:] == (1, 6) and not are_taps and values.flat[3] == 1 and abs(values.flat[5]) < 1
    if (values := values.squeeze()).ndim < 2:
        return _sections(values) if is_section else values.ravel()
    if values.shape[1:] == (6,) and values[0, 3] and not np.ptp(np.abs(values[:, 3])):
        return _sections(values)
    if values.ndim == 2 and len(values) == 2 and values[1, 0] == 1:
        return tuple(values)
    remedy = {
        2: "Head two columns real,imag or b,a.",
        5: "Devices differ in the order and signs of five-term sections: write rows of b0 b1 b2 1 a1 a2.",
    }.get(values.shape[-1], "Give taps as one row or column, or sections as rows of b0 b1 b2 1 a1 a2.")
    shape = " by ".join(map(str, values.shape))
    raise FileError(f"a table of {shape} numbers could mean several things. {remedy} {_AS_BRANCHES}")


def _sections(rows: Complexes, gain: float = 1) -> Complexes:
    """Rows of six with a0 = 1. MATLAB writes its gains apart, or as rows of their own between the sections."""
    sos = rows.reshape(-1, 6) if rows.squeeze().ndim == 1 and not rows.size % 6 else rows.squeeze()
    if sos.shape[1:] != (6,) or not sos[:, 3].all():
        raise FileError(f"sos has the shape {sos.shape}, or an a0 of 0. Write rows of b0 b1 b2 1 a1 a2.")
    sos = sos / sos[:, 3:4]
    if len(sos) > 2 and len(sos) % 2 and not sos[::2, [1, 2, 4, 5]].any():
        sos, gain = sos[1::2], gain * sos[::2, 0].prod()
    sos[0, :3] *= gain
    return sos
