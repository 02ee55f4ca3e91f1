"""One band of a spec, as the user states it."""

from __future__ import annotations  # `help` then shows the names of the types, not their long expansions.

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from phasewright._dsp import Interpolant, Response, flight_time
from phasewright._spec.axis import DELAY_RULES
from phasewright._spec.curve import Curve, CurveLike, read_curve
from phasewright._util.arrays import LEFT_OUT, Converted, Reals
from phasewright._util.errors import SpecError, shown
from phasewright._util.units import as_quantity, flag, frequency_text, hertz

Edges: TypeAlias = Converted[Sequence[float | str] | Reals, tuple[float, float]]
Kind: TypeAlias = Literal["tolerance", "gain_tolerance", "phase_tolerance", "delay_tolerance", "rms_tolerance"]
# Those that limit a peak.
KINDS: tuple[Kind, ...] = ("tolerance", "gain_tolerance", "phase_tolerance", "delay_tolerance")

_UNITS: dict[str, tuple[str, ...]] = {
    "gain": ("dB",),
    "phase": ("rad",),
    "delay": ("s", "samples"),
    "tolerance": ("dB",),
    "gain_tolerance": ("dB",),
    "phase_tolerance": ("rad",),
    "delay_tolerance": ("s", "samples"),
    "rms_tolerance": ("dB",),
    "weight": (),
}
_TOLERANCES = (*KINDS, "rms_tolerance")
_COMPLEX = ("tolerance", "rms_tolerance")
_LARGEST = 1e30  # With its inverse, this keeps every square that the solver forms within a double's range.


@dataclass(frozen=True, slots=True, repr=False)
class Band:
    """What is wanted over one range of frequencies.

    Every keyword but the last three takes a number, text with a unit ("-60 dB", "2 deg",
    "1.5 ms"), a formula of ``f`` and ``w``, a table of (frequency, value) rows, or a function of ``f``.

    Parameters
    ----------
    edges
        Low and high, in the unit of ``fs``. Equal edges mean one frequency. A negative one makes the taps complex.
        A resampler's stop band ends at ``inf``.
    gain
        Wanted magnitude. 0 makes a stop band. A `Response` gives both the gain and the phase, as tables.
    phase
        Wanted phase in radians, on top of the delays.
    delay
        Wanted group delay in samples, on top of the spec's bulk delay.
    tolerance
        Allowed complex error. A band with no tolerance of any kind is scored as if this were 1.
    gain_tolerance, phase_tolerance, delay_tolerance
        Allowed error of magnitude, phase (radians) and group delay (samples), each as ±.
    rms_tolerance
        Allowed r.m.s. of the complex error over the band: EVM in a pass band, mean leakage in a stop band.
    weight
        Multiplies the band's errors.
    hard
        Whether the tolerances are limits to keep, rather than errors to minimise.
    use_plant
        False if the band speaks of the filter alone, and not of filter times plant.
    at_points
        Whether a pole-zero filter is judged only at the rows of the gain's table. It is if the gain is a `Response`.

    Examples
    --------
    >>> Band(("5 kHz", "24 kHz"), gain=0, tolerance="-60 dB")
    Band((5000.0, 24000.0), gain=0.0, tolerance='-60 dB')
    """

    if TYPE_CHECKING:  # mypy sees a `Converted` field as such only if it has a default.
        edges: Edges = LEFT_OUT
    else:
        edges: Edges
    _: KW_ONLY
    gain: CurveLike | Response = 1.0
    phase: CurveLike = 0.0
    delay: CurveLike | None = None
    tolerance: CurveLike | None = None
    gain_tolerance: CurveLike | None = None
    phase_tolerance: CurveLike | None = None
    delay_tolerance: CurveLike | None = None
    rms_tolerance: CurveLike | None = None
    weight: CurveLike = 1.0
    hard: bool = False
    use_plant: bool = True
    at_points: bool | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "edges", _read_edges(self.edges))
        for name in ("hard", "use_plant"):
            object.__setattr__(self, name, flag(name, getattr(self, name)))
        if isinstance(self.delay, str) and self.delay in DELAY_RULES:
            raise SpecError(f"delay = {self.delay!r} is a rule for the whole spec. Move it there, out of the band.")
        if self.at_points is not None or isinstance(self.gain, Response):
            object.__setattr__(self, "at_points", self.at_points is None or flag("at_points", self.at_points))
        if isinstance(self.gain, Response):
            for name, table in _tables_of(self.gain, self).items():
                object.__setattr__(self, name, table)
        curves = curves_of(self)
        for name, curve in curves.items():
            object.__setattr__(self, name, curve.source)
            if (
                name not in _TOLERANCES
                and isinstance(curve.source, str)
                and curve.source.lstrip().startswith(("±", "+/-"))
            ):
                raise SpecError(f"{name} = {shown(curve.source)}: give one value. A ± belongs in a tolerance.")
            if problem := fault(self, name, curve.unit, curve.known_values):
                raise SpecError(f"{name} = {shown(curve.source)}: {problem}")
        _check_combination(self, curves)

    def __repr__(self) -> str:
        return f"Band({self.edges}{''.join(f', {name}={brief(value)}' for name, value in stated(self).items())})"


def brief(value: object) -> str:
    if not isinstance(value, tuple) or len(value) <= 8:
        return repr(value)
    return f"<table of {len(value)} rows>" if isinstance(value[0], tuple) else f"<{len(value)} samples>"


def stated(band: Any) -> dict[str, Any]:
    """The keywords of a band or a mask that differ from their defaults."""
    return {f.name: getattr(band, f.name) for f in fields(band)[1:] if getattr(band, f.name) != f.default}


def curves_of(band: Band) -> dict[str, Curve]:
    given = [name for name in _UNITS if getattr(band, name) is not None or name in ("gain", "phase", "weight")]
    return {name: read_curve(name, getattr(band, name), _UNITS[name]) for name in given}


def is_zero(curve: Curve) -> bool:
    return curve.unit != "dB" and curve.known_values.size > 0 and not curve.known_values.any()


def fault(band: Band, name: str, unit: str, values: Reals) -> str | None:
    """What is wrong with some values of a curve, and the remedy."""
    if not values.size:
        return None
    least, most = float(values.min()), float(values.max())
    if not np.isfinite(values).all():
        return "it must be finite across the band. Narrow the band, or limit the value with where() or clip()."
    if max(-least, most) > (600 if unit == "dB" else _LARGEST):
        return f"that is out of range. Keep within {_LARGEST:g}, or ±600 dB."
    if name in _COMPLEX and unit == "dB":
        if most <= 0:
            return None
        meant = f'"-{most:g} dB"' if most > 3 else f'gain_tolerance = "{most:g} dB", for a ripple'
        return f"that allows an error larger than the signal. Did you mean {meant}?"
    if name == "gain_tolerance" and unit == "dB" and least < 0:
        meant = f'"{-least:g} dB"' if least >= -3 else f'tolerance = "{least:g} dB", for an error of that level'
        return f"decibels here mean ± about the band's gain. Did you mean {meant}?"
    if name == "gain" and unit != "dB" and least < -1e-12 * most:
        return f'a gain is a magnitude, 0 or more. For decibels write "{least:g} dB"; to invert, set phase = "pi".'
    if name == "gain" and unit != "dB" and 0 < most < 1 / _LARGEST:
        return f"that is out of range. Use 0, or at least {1 / _LARGEST:g}."
    if name in _COMPLEX and most <= -1:
        return f'use a value above 0. For decibels write "{most:g} dB", in quotes.'
    if name == "weight" and (least < 0 or most < 1 / _LARGEST):
        return "use a number above 0, or drop the band."
    if name in _TOLERANCES and least < 1 / _LARGEST and not (name == "tolerance" and least == 0 and is_pin(band)):
        pin = " To pin one frequency, give equal edges, tolerance = 0 and hard = true." * (least == 0)
        return f"use a value of at least {1 / _LARGEST:g}." if least > 0 else f"use a value above 0.{pin}"
    return None


def is_pin(band: Band) -> bool:
    return band.hard and band.edges[0] == band.edges[1]


def _read_edges(edges: object) -> tuple[float, float]:
    pair = edges.tolist() if isinstance(edges, np.ndarray) else edges
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise SpecError(f"edges = {shown(edges)}: give two frequencies, as [low, high].")
    is_open = as_quantity(pair[1]) in ((np.inf, ""), (np.inf, "Hz"))
    low, high = hertz("edges", pair[0]), np.inf if is_open else hertz("edges", pair[1])
    if low > high:
        raise SpecError(f"edges = {shown(edges)}: the low edge comes first. Write [{shown(high)}, {shown(low)}].")
    return low, high


def _tables_of(response: Response, band: Band) -> dict[str, Reals]:
    """Its points in the band, and one to each side. A response without phase counts as minimum phase."""
    (low, high), f = band.edges, response.f
    if min(low - f[0], f[-1] - high) < -1e-9 * (f[-1] - f[0]):
        raise SpecError(
            f"edges = {shown(band.edges)} reach outside the response that is the gain, "
            f"{frequency_text(f[0], f[-1], fs=response.fs or f[-1])}. Narrow the band."
        )
    if (turn := read_curve("phase", band.phase, _UNITS["phase"]).constant) is None:
        raise SpecError(f"phase = {shown(band.phase)}: the response that is the gain has a phase already. Drop it.")
    f = f[max(np.searchsorted(f, low, "right") - 1, 0) : np.searchsorted(f, high) + 1]
    h, lag = Interpolant(response, low, high).at(f), 2 * np.pi * flight_time(response, low, high) * f
    phase = np.unwrap(np.angle(h * np.exp(1j * lag))) - lag + turn  # A long flight time would outrun the unwrapping.
    return {"gain": np.column_stack([f, np.abs(h)]), "phase": np.column_stack([f, phase])}


def _check_combination(band: Band, curves: dict[str, Curve]) -> None:
    if band.edges[1] == np.inf and not (
        is_zero(curves["gain"]) and all(c.constant is not None for c in curves.values())
    ):
        raise SpecError(
            f"edges = {shown(band.edges)}: only a resampler's plain stop band ends at inf. Use a finite edge."
        )
    if band.hard and curves["weight"].constant != 1:
        raise SpecError(f"weight = {shown(band.weight)} has no effect on a hard band. Drop it, or drop hard.")
    if band.hard and not any(kind in curves for kind in _TOLERANCES):
        raise SpecError("hard = true needs a limit to keep. Add a tolerance.")
    if not is_zero(curves["gain"]):
        return
    for kind in KINDS[1:]:
        if kind in curves and (kind != "gain_tolerance" or curves[kind].unit == "dB"):
            raise SpecError(
                f"{kind} = {shown(curves[kind].source)} has no meaning where the gain is 0. "
                'Give a stop band a tolerance, such as tolerance = "-60 dB".'
            )
