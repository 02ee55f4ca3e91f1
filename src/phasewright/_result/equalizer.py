"""What an equaliser's record keeps beyond its coefficients."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from phasewright._dsp import Cascade
from phasewright._result.record import Record
from phasewright._spec import Sections
from phasewright._util.arrays import Reals
from phasewright._util.units import levels

# What an equaliser's record keeps of its job, as typed values. `schema.py` has checked their shapes.

_ROLES = ("measurement", "calibration", "target", "reference")


class Outline(NamedTuple):
    """The least and the most of the unsmoothed gain, in decibels."""

    f: Reals
    least: Reals
    most: Reals


class OwnCurves(NamedTuple):
    """A row for each measurement that is shown."""

    x: Reals
    before: Reals
    after: Reals


class OwnResult(NamedTuple):
    """Of one measurement."""

    name: str
    error: float | None
    met: bool | None
    figures: Mapping[str, tuple[float, float]]  # Before and after.


@dataclass(frozen=True, eq=False)
class EqualizerFacts:
    sources: Mapping[str, list[str]]  # The names of the files, by role.
    choices: Mapping[str, object]  # Every setting, to be listed.
    reasons: Mapping[str, str] | None  # Of the automatic ones. None if the file has lost them.
    correct: str | None
    smoothing: float
    max_pre_ringing_db: float
    is_worst_case: bool
    is_logarithmic: bool
    is_room: bool
    is_windowed: bool
    has_smooth_phase: bool
    unsmoothed: Outline | None
    curves: Mapping[str, OwnCurves]
    results: tuple[OwnResult, ...]

    @property
    def has_several(self) -> bool:
        return len(self.sources.get("measurement", ())) > 1


def equalizer_facts(record: Record) -> EqualizerFacts:
    settings, display = record.request["equalize"], record.display
    outline = display.get("unsmoothed")
    return EqualizerFacts(
        sources={role: settings[role] for role in _ROLES if role in settings},
        choices=settings,
        reasons=display.get("reasons"),
        correct=settings.get("correct"),
        smoothing=settings.get("smoothing", 0.0),
        max_pre_ringing_db=settings.get("max_pre_ringing_db", 0.0),
        is_worst_case="combine" in settings,
        is_logarithmic=display.get("logarithmic", False),
        is_room=display.get("room", False),
        is_windowed=display.get("windowed", False),
        has_smooth_phase=display.get("smooth_phase", False),
        unsmoothed=outline and Outline(*(np.array(outline[key], float) for key in Outline._fields)),
        curves={
            name: OwnCurves(*(np.array(stored[key], float) for key in OwnCurves._fields))
            for name, stored in display.get("each", {}).items()
        },
        results=tuple(
            OwnResult(
                row["name"],
                row.get("error"),
                row.get("met"),
                {key: (pair[0], pair[1]) for key, pair in row.items() if isinstance(pair, list)},
            )
            for row in record.details.get("measurements", [])
        ),
    )


# The settings of a parametric equaliser, and the sections that a device makes of them.

Shape: TypeAlias = Literal["peak", "low-shelf", "high-shelf", "high-pass", "low-pass"]
SHAPES: tuple[Shape, ...] = get_args(Shape)

_LARGEST_GAIN = 1000.0  # dB. No design comes near it, and the formulas cannot overflow under it.


@dataclass(frozen=True)
class Biquad:
    """As in Bristow-Johnson's Audio EQ Cookbook. A shelf has half its gain at `frequency`, and a pass has none."""

    type: Shape
    frequency: float
    q: float
    gain_db: float

    @property
    def has_gain(self) -> bool:
        return not self.type.endswith("-pass")

    def section(self, fs: float) -> Reals:
        """The analog prototype, in rising powers of s, under the bilinear transform."""
        size, warp = 10 ** (self.gain_db / 40), math.tan(math.pi * self.frequency / fs)
        damping = math.sqrt(size) / self.q
        prototypes: dict[Shape, list[list[float]]] = {
            "peak": [[1, size / self.q, 1], [1, 1 / (size * self.q), 1]],
            "low-shelf": [[size**2, size * damping, size], [1, damping, size]],
            "high-shelf": [[size, size * damping, size**2], [size, damping, 1]],
            "high-pass": [[0, 0, 1], [1, 1 / self.q, 1]],
            "low-pass": [[1, 0, 0], [1, 1 / self.q, 1]],
        }
        b, a = np.multiply(prototypes[self.type], [warp**2, warp, 1]) @ [[1, 2, 1], [1, 0, -1], [1, -2, 1]]
        return np.append(b, a) / a[0]


class Parametric(NamedTuple):
    filters: tuple[Biquad, ...]
    gain_db: float = 0.0  # The overall gain, which is part of the filter.
    preamp_db: float = 0.0  # To set ahead of the filters: the overall gain, less the headroom.
    polarity: int = 1

    def sections(self, fs: float) -> Reals:
        sos = np.array([one.section(fs).tolist() for one in self.filters] or [[1.0, 0, 0, 1, 0, 0]])
        sos[0, :3] *= self.polarity * 10 ** (self.gain_db / 20)
        return sos

    def levels(self, f: Reals, fs: float) -> Reals:
        """Return the gain in decibels."""
        return levels(Cascade.of_sections(self.sections(fs)).response(2 * np.pi * f / fs))

    def as_details(self) -> dict[str, Any]:
        details = {"filters": list(map(asdict, self.filters)), "gain_db": self.gain_db, "preamp_db": self.preamp_db}
        return details | ({"polarity": -1} if self.polarity < 0 else {})


def parametric_of(record: Record) -> Parametric | None:
    """None unless the settings in `details` give the record's sections. Rounding, or an edit, may have parted them."""
    if not record.is_parametric or not isinstance(record.coefficients, Sections):
        return None
    rows, preamp = record.details.get("filters"), record.details.get("preamp_db")
    # A file with no gain_db has the gain that matches a reference as its preamp, and else no overall gain.
    gain = record.details.get("gain_db", preamp if "reference" in record.request["equalize"] else 0)
    if not isinstance(rows, list) or not all(_is_within(one, -_LARGEST_GAIN, _LARGEST_GAIN) for one in (gain, preamp)):
        return None
    filters = tuple(one for row in rows if (one := _biquad(row, record.fs)))
    settings = Parametric(
        filters, float(gain or 0), float(preamp or 0), -1 if record.details.get("polarity") == -1 else 1
    )
    own, sos = settings.sections(record.fs), record.coefficients.sos
    # Another machine's tangent may differ in its last bit.
    return settings if own.shape == sos.shape and np.allclose(own, sos, rtol=1e-14, atol=1e-14) else None


def _biquad(row: object, fs: float) -> Biquad | None:
    match row:
        case {"type": shape, "frequency": frequency, "q": q, "gain_db": gain} if (
            shape in SHAPES
            and _is_within(frequency, 0, fs / 2)
            and _is_within(q, 1e-3, 1e6)
            and _is_within(gain, -_LARGEST_GAIN, _LARGEST_GAIN)
        ):
            return Biquad(shape, float(frequency), float(q), float(gain))
    return None


def _is_within(value: Any, low: float, high: float) -> bool:
    return type(value) in (int, float) and low < value < high
