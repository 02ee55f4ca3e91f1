"""The system in series with the filter: given by coefficients, measured, or a chain of stages at their own rates."""

import functools
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from phasewright._dsp import (
    AROUND_A_ROOT,
    Cascade,
    Impulse,
    Interpolant,
    Response,
    System,
    convolved,
    impulse_of,
    repeated,
    with_impulse,
)
from phasewright._spec.axis import Axis
from phasewright._spec.structures import (
    MAX_TAPS,
    DirectForm,
    Structure,
    Taps,
    numbers,
    read_structure,
    structure_from_document,
    with_imaginary,
)
from phasewright._util.arrays import LEFT_OUT, Complexes, Converted, Reals
from phasewright._util.errors import SpecError, check_keys, located, shown
from phasewright._util.files import PathLike
from phasewright._util.units import MAX_FREQUENCY, choice, flag, frequency_text, sample_rate, whole_number

Plant: TypeAlias = "Structure | Response | Chain | None"

_MAX_POINTS = 6_000_000  # With more, a saved design would be too large to load.
_MAX_STAGES = 64
_MAX_REACH = 256  # Times fs/2: each multiple costs as many rows as the first.
_SYMMETRIC = 1e-6  # Of the peak gain: the round-off in a two-sided table of a real system.
_PLANT_KEYS = ("sos", "b", "a", "b_imag", "a_imag")


class Designed(ABC):
    """`Design`, as this layer and those below it know it."""

    @abstractmethod
    def _filter(self) -> tuple[Structure, float]:
        """With its sample rate."""


_Numbers: TypeAlias = Sequence[complex] | Complexes
# Taps, sections or (b, a); a design; a measurement or its path; or a table of a spec file.
SystemLike: TypeAlias = _Numbers | Sequence[_Numbers] | Designed | Response | PathLike | Mapping[str, object]


def check_no_bank(value: object) -> None:
    if isinstance(value, Mapping) and any(isinstance(one, Designed) for one in value.values()):
        raise SpecError(f"this is a bank of several filters. Take one, as in bank[{shown(next(iter(value)))}].")


def coefficients_of_design(design: Designed, axis: Axis) -> Structure:
    coefficients, fs = design._filter()
    if coefficients.ratio != (1, 1):
        raise SpecError("a resampler has no one rate. Take a stage's taps, as in design.stages[0].b.")
    if axis.has_rate and fs != axis.fs:
        raise SpecError(f"the design has fs = {fs:g} and the spec {axis.fs:g}. Give both the same.")
    return coefficients


@dataclass(frozen=True, eq=False)
class Stage:
    """One of several systems in series, each at its own rate. A list of them is a plant.

    Parameters
    ----------
    system
        Anything that `Spec` takes as its plant. An analog one is a pair ``(b, a)`` of polynomials in s, in rad/s,
        as `scipy.signal.freqs` takes them.
    fs
        The rate at which it runs, or "analog". If left out, that of a `Design`, or else the spec's.
    cic
        In place of `system`: the ratio and the order of a CIC filter, with the gain 1 at DC. `fs` is its faster rate.

    Examples
    --------
    >>> from phasewright import Band, Spec
    >>> chain = [Stage(([1e6], [1, 1e6]), fs="analog"), Stage(cic=(8, 3), fs="384 kHz")]
    >>> spec = Spec([Band((0, 10e3)), Band((20e3, 192e3), gain=0)], fs=48e3, plant=chain)
    """

    system: "SystemLike | None" = None
    _: KW_ONLY
    fs: Converted[Literal["analog"] | float | str | None, Any] = LEFT_OUT
    cic: Sequence[int] | None = None
    _read: "Structure | Response | tuple[Complexes, Complexes]" = field(init=False, repr=False)

    def __post_init__(self) -> None:
        system, fs, cic = self.system, self.fs, self.cic
        if (system is None) == (cic is None):
            raise SpecError(
                "a stage needs either a system or cic. Give sos, or b and a, or file, or cic = [ratio, order]."
            )
        if fs is not None:
            fs = choice("fs", fs, ("analog",)) if isinstance(fs, str) and fs.strip().isalpha() else sample_rate(fs)
        if isinstance(system, Designed) and fs is None:
            fs = system._filter()[1]
        read: Any
        if cic is not None:
            read, cic = cic_taps(cic, fs)
        elif fs == "analog" and not _is_measurement(system):
            read = system = analog_polynomials(system)
        elif isinstance(read := read_plant(system, Axis.of(None if fs == "analog" else fs)), Chain):
            raise SpecError("a stage holds stages of its own. List them all in one plant.")
        else:
            system = public_form(read)
        if isinstance(read, Response) and fs not in (None, "analog"):
            raise SpecError(
                f"fs = {shown(self.fs)} has no effect on a measurement, whose frequencies are given. Drop it."
            )
        for name, value in (("system", system), ("fs", fs), ("cic", cic), ("_read", read)):
            object.__setattr__(self, name, value)


def _rate_of(stage: Stage, axis: Axis) -> float:
    """In units of the filter's."""
    if not isinstance(stage._read, Structure):
        return math.inf
    return 1.0 if stage.fs is None else stage.fs / axis.fs


@dataclass(frozen=True, eq=False)
class Chain:
    stages: tuple[Stage, ...]

    def parts(self, axis: Axis) -> list[tuple[Any, float]]:
        """Each stage's filter, measurement or analog polynomials, with its rate in units of the filter's."""
        return [(one._read, _rate_of(one, axis)) for one in self.stages]

    def at_own_rate(self, axis: Axis) -> list[Structure] | None:
        """The stages, if all are filters that run at the filter's rate."""
        found = [one._read for one in self.stages if isinstance(one._read, Structure) and _rate_of(one, axis) == 1]
        return found if len(found) == len(self.stages) else None


def reach_of(plant: Plant, axis: Axis) -> float:
    """How many times fs/2 a band may reach: behind a faster stage, aliases and images are frequencies of their own."""
    rates = [_rate_of(stage, axis) for stage in plant.stages] if isinstance(plant, Chain) else []
    return min(max([1.0, *rates]), _MAX_REACH)


def measured_range(plant: Plant) -> tuple[float, float]:
    """The frequencies at which it is known."""
    parts = [stage._read for stage in plant.stages] if isinstance(plant, Chain) else [plant]
    ranges = [(-math.inf, math.inf), *((part.f[0], part.f[-1]) for part in parts if isinstance(part, Response))]
    return float(max(low for low, _ in ranges)), float(min(high for _, high in ranges))


def is_complex_plant(plant: Plant) -> bool:
    """Whether it works on I/Q samples, so that its response at -f is not the conjugate of that at f."""
    parts = [stage._read for stage in plant.stages] if isinstance(plant, Chain) else [plant]
    for part in parts:
        if isinstance(part, Response) and part.f[0] < 0 < part.f[-1]:
            both = np.abs(part.f) <= min(-part.f[0], part.f[-1])
            mirrored = np.interp(-part.f[both], part.f, part.h).conj()
            if np.abs(part.h[both] - mirrored).max(initial=0) > _SYMMETRIC * np.abs(part.h).max():
                return True
        polynomials = part.arrays.values() if isinstance(part, Structure) else part if isinstance(part, tuple) else ()
        if any(np.imag(one).any() for one in polynomials):
            return True
    return False


def _is_measurement(value: object) -> bool:
    is_stored = isinstance(value, Mapping) and "f" in value
    return is_stored or isinstance(value, str | os.PathLike | Response) or hasattr(value, "nports")


def _is_whole_filter(value: Any) -> bool:
    """As opposed to a row of numbers."""
    is_nested = (
        isinstance(value, list | tuple)
        and len(value) > 0
        and (isinstance(value[0], list | tuple) or getattr(value[0], "ndim", 0) > 0)
    )
    return is_nested or isinstance(value, Mapping)


def _chain(stages: Any, axis: Axis) -> Chain:
    if not isinstance(stages, list | tuple) or not 0 < len(stages) <= _MAX_STAGES:
        raise SpecError(f"stages = {shown(stages)}: give a list of 1 to {_MAX_STAGES} stages.")
    read = []
    for number, stage in enumerate(stages, 1):
        with located(f"stage {number}"):
            if isinstance(stage, Mapping):
                system = {key: value for key, value in stage.items() if key not in ("fs", "cic") or "f" in stage}
                stage = Stage(system or None, fs=None if "f" in stage else stage.get("fs"), cic=stage.get("cic"))
            read.append(stage if isinstance(stage, Stage) else Stage(stage))
            if not axis.has_rate and read[-1].fs not in (None, axis.fs):
                raise SpecError(f"fs = {shown(read[-1].fs)}, but the spec has no fs. Give it the filter's sample rate.")
    return Chain(tuple(read))


def read_plant(value: Any, axis: Axis) -> Plant:
    """From anything that `Spec` takes as its plant."""
    check_no_bank(value)
    parts = value if isinstance(value, list | tuple) else [value] * isinstance(value, Stage)
    if any(isinstance(part, Stage | Designed) for part in parts[:_MAX_STAGES]):
        return _chain(parts, axis)
    if any(_is_measurement(part) or _is_whole_filter(part) for part in parts[:1]):
        raise SpecError("it is a list of plants. To serve them all, write plants, or [[plants]]; for a series, stages.")
    if isinstance(value, Mapping) and "stages" in value:
        check_keys(value, ["stages"])
        return _chain(value["stages"], axis)
    if isinstance(value, Designed):
        value = coefficients_of_design(value, axis).scipy_form  # It is copied below, since `public_form` locks it.
    if isinstance(value, str | os.PathLike) or hasattr(value, "nports"):
        from phasewright._readers import as_response  # A spec is a door too: its plant may be a path.

        value = as_response(value)
    if value is None or isinstance(value, Response):
        plant: Plant = value
    else:
        plant = _from_document(value) if isinstance(value, Mapping) else read_structure(value)
    if isinstance(plant, Response):
        _check_points(plant.f)
    if isinstance(plant, Structure) and plant.pole_radius > 1 + 1e-6:
        if (plant.system.poles.real <= 0).all():
            raise SpecError(
                "its poles are unstable in z but stable in s, so the plant seems to be analog. "
                'Give it as a stage with fs = "analog", as in [Stage((b, a), fs="analog")].'
            )
        raise SpecError(
            f"a pole has the radius {plant.pole_radius:.6g}, so the plant is unstable. Check that the "
            "denominator has SciPy's signs, 1 + a1/z + a2/z², and give a high order as sos."
        )
    return plant


def _check_points(f: Reals) -> None:
    if f.size > _MAX_POINTS:
        raise SpecError(f"it has {f.size:,} points, over the limit of {_MAX_POINTS:,}. Use fewer.")
    if np.abs(f).max() >= MAX_FREQUENCY or np.diff(f).min() <= 1 / MAX_FREQUENCY:
        raise SpecError(f"f = {shown(f)}: keep frequencies below {MAX_FREQUENCY:g}, and {1 / MAX_FREQUENCY:g} apart.")


def public_form(plant: Plant) -> Any:
    """What `Spec.plant` shows: a Response, stages, or read-only sections or (b, a)."""
    if not isinstance(plant, Structure):
        return plant.stages if isinstance(plant, Chain) else plant
    for array in plant.arrays.values():
        array.flags.writeable = False
    return plant.scipy_form


def plant_to_document(plant: Structure | Response | Chain, in_time: bool = False) -> dict[str, Any]:
    if isinstance(plant, Chain):
        return {"stages": [_stage_to_document(stage) for stage in plant.stages]}
    if isinstance(plant, Structure):
        return plant.to_document()
    h = np.asarray(plant.h)
    stored = {"f": plant.f.tolist(), "h": h.real.tolist(), "h_imag": h.imag.tolist(), "has_phase": plant.has_phase}
    if in_time and (impulse := impulse_of(plant)):
        stored |= {"impulse": impulse.samples.tolist(), "impulse_start": impulse.start, "is_step": impulse.is_step}
    return stored if plant.fs is None else stored | {"fs": plant.fs}


def _stage_to_document(stage: Stage) -> dict[str, Any]:
    read = stage._read
    if isinstance(read, Response):
        return plant_to_document(read)
    stored = (
        {"cic": list(stage.cic)}
        if stage.cic
        else (DirectForm(*read) if isinstance(read, tuple) else read).to_document()
    )
    return stored if stage.fs is None else {"fs": stage.fs} | stored


def _from_document(document: Mapping[str, Any]) -> Structure | Response:
    if "f" in document and "h" in document:
        check_keys(document, ("f", "h", "h_imag", "has_phase", "fs", "impulse", "impulse_start", "is_step"))
        f, h = numbers("f", document["f"], _MAX_POINTS), with_imaginary("h", dict(document), _MAX_POINTS)
        has_phase = flag("has_phase", document.get("has_phase", np.iscomplexobj(h)))
        response = Response(f, h, has_phase=has_phase, fs=document.get("fs"))
        if "impulse" not in document:
            return response
        samples = numbers("impulse", document["impulse"], _MAX_POINTS).real.ravel()
        start = whole_number("impulse_start", document.get("impulse_start", 0), -_MAX_POINTS, _MAX_POINTS)
        is_step = flag("is_step", document.get("is_step", False))
        return with_impulse(response, Impulse(samples, sample_rate(document.get("fs")), start, is_step))
    check_keys(document, _PLANT_KEYS)
    document = {key: value for key, value in document.items() if value is not None}
    if ("sos" in document) == ("b" in document) or ("sos" in document and len(document) > 1):
        raise SpecError(f"the keys {shown(sorted(document))} do not give one plant. Give sos, or b and a, or file.")
    return structure_from_document(dict(document))


def system_over(plant: Plant, axis: Axis, edges: tuple[float, float]) -> System:
    """The plant as one band sees it."""
    if plant is None:
        return Cascade()
    if isinstance(plant, Chain):
        return InSeries([_stage_over(stage, axis, edges) for stage in plant.stages])
    return plant.system if isinstance(plant, Structure) else _Measured(plant, axis, edges)


def _stage_over(stage: Stage, axis: Axis, edges: tuple[float, float]) -> System:
    if isinstance(read := stage._read, Structure):
        return AtRate(read.system, _rate_of(stage, axis), axis.w(edges[0]), axis.w(edges[1]))
    return _Measured(read, axis, edges) if isinstance(read, Response) else Analog(*read, axis)


class _Measured:
    def __init__(self, response: Response, axis: Axis, edges: tuple[float, float]) -> None:
        first, last = response.f[0], response.f[-1]
        slack = 1e-9 * (last - first)
        if edges[0] < first - slack or edges[1] > last + slack:
            raise SpecError(
                f"the band, {frequency_text(*edges, fs=axis.fs)}, reaches outside the measurement, "
                f"{frequency_text(first, last, fs=axis.fs)}. Narrow the band, or set use_plant = false for it."
            )
        self._axis = axis
        self._interpolant = Interpolant(response, *edges)
        self.critical_points: Reals = axis.w(response.f[(edges[0] <= response.f) & (response.f <= edges[1])])

    def response(self, w: Reals) -> Complexes:
        return self._interpolant.at(self._axis.f(w))

    def group_delay(self, w: Reals) -> Reals:
        return self._interpolant.group_delay(self._axis.f(w)) * self._axis.fs


# The systems of a chain, as functions of the filter's own frequency in rad/sample.

_MAX_ANALOG_ORDER = 40
_MAX_CIC_ORDER = 16
_POINTS_PER_RIPPLE = 8
_SEEN_ANYWAY = 256  # Ripples, which the dense grid of a band follows.
_MAX_CRITICAL_POINTS = 200_000


def cic_taps(cic: Any, fs: object) -> tuple[Structure, tuple[int, int]]:
    """With its ratio and order."""
    cic = cic.tolist() if isinstance(cic, np.ndarray) else cic
    if not isinstance(cic, list | tuple) or len(cic) != 2 or not isinstance(fs, float):
        raise SpecError(f"cic = {shown(cic)}: write [ratio, order], and give its faster sample rate as the stage's fs.")
    order = whole_number("cic's order", cic[1], 1, _MAX_CIC_ORDER)
    ratio = whole_number("cic's ratio", cic[0], 1, MAX_TAPS // order)
    return Taps(functools.reduce(convolved, [np.full(ratio, 1 / ratio)] * order)), (ratio, order)


def analog_polynomials(system: Any) -> tuple[Complexes, Complexes]:
    if isinstance(system, list | tuple) and len(system) == 2:
        system = dict(zip("ba", system, strict=True))
    if not isinstance(system, Mapping) or not system.keys() >= {"b", "a"}:
        raise SpecError(
            f"{shown(system)} is no analog filter. Give b and a, in falling powers of s, as freqs takes them."
        )
    check_keys(system, ("b", "a", "b_imag", "a_imag"))
    b, a = (_polynomial(name, system) for name in "ba")
    if (poles := np.roots(a)).size and (
        worst := poles[np.argmax(poles.real / (np.abs(poles) + 1e-300))]
    ).real > 1e-6 * abs(worst):
        raise SpecError(f"a pole lies at s = {worst:.4g}, so the stage is unstable. Give a in falling powers of s.")
    return b, a


def _polynomial(name: str, system: Mapping[str, Any]) -> Complexes:
    """In rad/s the coefficients of a radio filter can pass 1e100, so only their being finite is asked."""
    values = with_imaginary(name, dict(system), _MAX_ANALOG_ORDER + 1, largest=1e300)
    if values.ndim != 1 or not values.any():
        raise SpecError(f"{name} = {shown(system[name])}: give one list of numbers, not all 0.")
    values = values[np.flatnonzero(values)[0] :]
    values.flags.writeable = False
    return values


class Analog:
    """By its roots, since high powers of s overflow. With a center, it lies at the radio frequencies."""

    def __init__(self, b: Complexes, a: Complexes, axis: Axis) -> None:
        self._zeros, self._poles = (np.roots(part) / axis.fs - 2j * np.pi * axis.center / axis.fs for part in (b, a))
        self._log_gain = np.log(complex(b[0] / a[0])) + (len(b) - len(a)) * np.log(axis.fs)
        sharp = self._poles[np.abs(self._poles.real) < 0.1]
        self.critical_points: Reals = (sharp.imag[:, None] + np.abs(sharp.real)[:, None] * AROUND_A_ROOT).ravel()

    def response(self, w: Reals) -> Complexes:
        with np.errstate(all="ignore"):  # At a zero the logarithm is -inf, and the response 0.
            above, below = (np.log(1j * w - roots[:, None]).sum(axis=0) for roots in (self._zeros, self._poles))
            return np.exp(self._log_gain + above - below)

    def group_delay(self, w: Reals) -> Reals:
        above, below = ((1 / (1j * w - roots[:, None] + 1e-300)).real for roots in (self._zeros, self._poles))
        return below.sum(axis=0) - np.where(np.abs(above) < 1e100, above, 0).sum(axis=0)


class AtRate:
    """A digital filter that runs at `rate` times the filter's, seen from `low` to `high`."""

    def __init__(self, system: Cascade, rate: float, low: float, high: float) -> None:
        self._system, self._rate = system, rate
        ripples = system.length * (high - low) / rate / (2 * np.pi)
        if (high - low) / rate / (2 * np.pi) * (
            system.critical_points.size + _POINTS_PER_RIPPLE * system.length
        ) > _MAX_CRITICAL_POINTS:
            raise SpecError(
                f"a stage has {ripples:,.0f} ripples in the band, too many to follow. Narrow the band, or check its fs."
            )
        even = np.linspace(low, high, int(_POINTS_PER_RIPPLE * ripples) * (ripples > _SEEN_ANYWAY))
        self.critical_points: Reals = np.append(even, rate * repeated(system.critical_points, low / rate, high / rate))

    def response(self, w: Reals) -> Complexes:
        return self._system.response(w / self._rate)

    def group_delay(self, w: Reals) -> Reals:
        return self._system.group_delay(w / self._rate) / self._rate


class InSeries:
    def __init__(self, systems: Sequence[System]) -> None:
        self._systems = systems
        self.critical_points: Reals = np.unique(np.concatenate([system.critical_points for system in systems]))

    def response(self, w: Reals) -> Complexes:
        return np.prod([system.response(w) for system in self._systems], axis=0)

    def group_delay(self, w: Reals) -> Reals:
        return np.sum([system.group_delay(w) for system in self._systems], axis=0)
