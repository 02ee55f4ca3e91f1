"""`Spec`, and the plain form in which spec files and saved designs hold it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, Literal, TypeAlias

import numpy as np

from phasewright._spec.axis import DELAY_RULES, MAX_DELAY, Axis
from phasewright._spec.band import Band, stated
from phasewright._spec.constraint import UpperLimit, read_limit
from phasewright._spec.energy import NoiseGain, TapSum
from phasewright._spec.goal import Goal
from phasewright._spec.mask import Mask
from phasewright._spec.plant import Plant, Stage, SystemLike, plant_to_document, public_form, read_plant
from phasewright._spec.structures import with_imaginary
from phasewright._util.arrays import LEFT_OUT, Complexes, Converted
from phasewright._util.errors import PhasewrightError, SpecError, check_keys, located, shown, suggestion
from phasewright._util.units import as_quantity, hertz, quantity

MAX_BANDS = 1000
MAX_PLANTS = 2000
_MAX_TARGETS = 20_000  # Bands and masks, times plants.
# The keywords of `Spec` that limit the whole filter, beside `max_gain`. Each needs its field below, too.
LIMITS: dict[str, type[UpperLimit]] = {"max_noise_gain": NoiseGain, "max_tap_sum": TapSum}
SCALAR_KEYS = ("fs", "delay", "max_gain", *LIMITS, "center")
SPEC_KEYS = (*SCALAR_KEYS, "plant", "plants", "band", "mask")

PlantLike: TypeAlias = SystemLike | Stage | Sequence[Stage | SystemLike]


@dataclass(frozen=True, eq=False)
class Spec:
    """What a filter should do. It is checked when made, and cannot be changed.

    Parameters
    ----------
    bands
        One `Band` or `Mask`, or several. They may touch or overlap.
    fs
        Sample rate, the unit of all frequencies. 2 if left out, as in SciPy.
    delay
        Bulk delay of filter times plant: samples, a time such as "1 ms", "auto" (the one with the
        least error), "integer" (the best whole one), "lowest" (the least that meets the tolerances) or "linear"
        (that of the middle tap, at whatever length).
        If left out it is 0 when a band has its own delay or a phase that varies, or when the phase is limited only
        at single frequencies, and otherwise "auto"; with a mask, it is "integer" if there is a pass band, and else 0.
    max_gain
        Hard cap on the filter's gain outside the pass bands. If left out, 3 dB above the largest
        gain that the pass bands ask of the filter; with masks and no pass band, 12 dB above the gain that takes
        their input's peak to their value. ``inf`` lifts it. Left out, it also keeps filter times plant from peaking
        between bands, if there is a stop band and the tolerances can be met so.
    max_noise_gain
        Hard limit on sqrt(Σ abs(h)²), the factor by which the filter amplifies white noise.
    max_tap_sum
        Hard limit on Σ abs(h), the largest output for an input within ±1.
    plant
        The system in series with the filter: second-order sections, a pair ``(b, a)``, taps,
        a `Design`, a `Response`, the path of a measurement, or a list of `Stage`s.
        A complex one makes the taps complex.
    plants
        In place of `plant`: a list of them, which one filter must all serve. Minimax takes the worst, and least
        squares the mean.
    center
        The radio frequency that lands at DC. Bands are then at radio frequencies, and the taps complex.

    Examples
    --------
    >>> spec = Spec([Band((0, 4000)), Band((5000, 24000), gain=0)], fs="48 kHz", delay="1 ms")
    >>> spec.delay
    48.0
    """

    bands: Sequence[Band | Mask]
    _: KW_ONLY
    fs: Converted[float | str | None, float] = LEFT_OUT
    delay: Literal["auto", "integer", "lowest", "linear"] | float | str | None = None
    max_gain: float | str | None = None
    plant: Converted["PlantLike | None", Any] = LEFT_OUT
    center: float | str | None = None
    plants: Converted["Sequence[PlantLike] | Complexes | None", Any] = LEFT_OUT
    max_noise_gain: float | str | None = None
    max_tap_sum: float | str | None = None
    _goal: Goal = field(init=False, repr=False)

    def __post_init__(self) -> None:
        bands = _read_bands(self.bands)
        center = None if self.center is None else hertz("center", self.center)
        axis = Axis.of(self.fs, center or 0.0)
        delay = read_bulk_delay(self.delay, axis)
        given = {key: getattr(self, key) for key in ("max_gain", *LIMITS)}
        limits = {key: read_limit(key, value) for key, value in given.items() if value is not None}
        more = [kind(key, limits[key]) for key, kind in LIMITS.items() if limits.get(key, math.inf) < math.inf]
        with located("plant"):
            plant = read_plant(self.plant, axis)
        plants = None if self.plants is None else _read_plants(self.plants, plant, len(bands), axis)
        read = {
            "bands": bands,
            "fs": axis.stated_fs,
            "delay": delay,
            "plant": public_form(plant),
            "center": center,
            "plants": plants and tuple(map(public_form, plants)),
            "_goal": Goal(
                _finite(bands), axis, plants or [plant], delay, limits.get("max_gain"), more, center is not None
            ),
        }
        for name, value in (read | limits).items():
            object.__setattr__(self, name, value)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Spec):
            return False
        return spec_to_document(self) | {"fs": self.fs} == spec_to_document(other) | {"fs": other.fs}

    def __hash__(self) -> int:
        return hash((frozenset(band.edges for band in self.bands), self.fs, self.delay))

    def __reduce__(self) -> tuple[Any, ...]:
        """A lambda does not pickle, so functions travel as their samples."""
        return spec_from_document, (spec_to_document(self),)

    def __deepcopy__(self, _: object = None) -> "Spec":
        return self

    __copy__ = __deepcopy__


SpecLike: TypeAlias = Spec | Band | Mask | Sequence[Band | Mask]


def as_spec(spec: SpecLike) -> Spec:
    return spec if isinstance(spec, Spec) else Spec(_read_bands(spec))


def goal_of(spec: Spec, allows_inf: bool = False) -> Goal:
    """A band that ends at inf is in no goal, so a caller that allows one must read it from the spec."""
    if not allows_inf and any(map(_is_open, spec.bands)):
        raise SpecError(
            f"a band ends at inf, which is only for designing a resampler. End it at fs/2 = {spec.fs / 2:.10g}, or use "
            'type = "resampler", in Python resampler().'
        )
    return spec._goal


def _is_open(band: Band | Mask) -> bool:
    return isinstance(band, Band) and band.edges[1] == math.inf


def _finite(bands: Sequence[Band | Mask]) -> list[Band | Mask]:
    if all(map(_is_open, bands)):
        raise SpecError("every band ends at inf. Add a pass band.")
    return [band for band in bands if not _is_open(band)]


def spec_to_document(spec: Spec) -> dict[str, Any]:
    """With the keys of a spec file. Functions and measurements become samples."""
    goal = goal_of(spec, allows_inf=True)
    document = {name: getattr(spec, name) for name in SCALAR_KEYS if getattr(spec, name) is not None}
    if not goal.axis.has_rate:
        del document["fs"]
    if plants := [plant_to_document(plant, in_time=bool(goal.masks)) for plant in goal.plants if plant is not None]:
        document |= {"plant": plants[0]} if spec.plants is None else {"plants": plants}
    if masks := [one for one in spec.bands if isinstance(one, Mask)]:
        document["mask"] = [_mask_to_document(mask) for mask in masks]
    document["band"] = [
        {"edges": list(target.band.edges)}
        | {
            name: target.samples(name) if callable(value) else _listed(value)
            for name, value in stated(target.band).items()
        }
        for target in goal.bands
    ]
    document["band"] += [{"edges": list(band.edges)} | stated(band) for band in spec.bands if _is_open(band)]
    return document


def _mask_to_document(mask: Mask) -> dict[str, Any]:
    table = {key: _listed(value) for key, value in ({"edges": mask.edges} | stated(mask)).items()}
    if np.iscomplexobj(mask.input):
        table |= {"input": np.real(mask.input).tolist(), "input_imag": np.imag(mask.input).tolist()}
    return table


def spec_from_document(document: Mapping[str, Any]) -> Spec:
    """The faults of all the bands are reported at once."""
    check_keys(document, SPEC_KEYS)
    tables = {key: document.get(key, []) for key in ("band", "mask")}
    for key, listed in tables.items():
        if (
            not isinstance(listed, list)
            or not all(isinstance(table, dict) for table in listed)
            or not any(tables.values())
        ):
            raise SpecError(f"there is no list of {key}s. Start each {key} with [[{key}]], in double brackets.")
    _check_count(sum(map(len, tables.values())))
    _check_no_paths(document)
    bands, faults = [], []
    for key, kind in (("band", Band), ("mask", Mask)):
        for number, table in enumerate(tables[key], 1):
            try:
                with located(f"{key} {number}"):
                    if kind is Mask and "input" in table and "input_imag" in table:
                        table = table | {"input": with_imaginary("input", table)}
                        del table["input_imag"]
                    check_keys(table, [attribute.name for attribute in fields(kind)])
                    if "edges" not in table:
                        raise SpecError("edges is missing. Add edges = [low, high].")
                    bands.append(kind(**table))
            except PhasewrightError as error:
                faults.append(str(error))
    if faults:
        raise SpecError("\n".join(faults[:10]))
    return Spec(bands, **{name: value for name, value in document.items() if name not in tables})


def _check_no_paths(document: Mapping[str, Any]) -> None:
    """A saved design must not make us open other files."""
    plants = document["plants"] if isinstance(document.get("plants"), list) else []
    for plant in [document.get("plant"), *plants]:
        stages = plant.get("stages") if isinstance(plant, dict) else plant
        if any(isinstance(one, str) for one in [plant, *(stages if isinstance(stages, list) else [])]):
            raise SpecError(f"plant = {shown(plant)}: write a [plant] table with sos, or b and a, or file.")


def _listed(value: object) -> object:
    return [_listed(item) for item in value] if isinstance(value, tuple) else value


def _check_count(bands: int) -> None:
    if not 0 < bands <= MAX_BANDS:
        raise SpecError(f"the spec has {bands:,} bands. Give 1 to {MAX_BANDS:,}.")


def _read_bands(value: object) -> tuple[Band | Mask, ...]:
    bands = [value] if isinstance(value, Band | Mask) else value
    if isinstance(value, int):
        raise SpecError(f"bands = {shown(value)}: give a Band or a list of them. A size comes first: fir(63, spec).")
    if not isinstance(bands, list | tuple) or not all(isinstance(band, Band | Mask) for band in bands):
        raise SpecError(f"bands = {shown(value)}: give a Band or a list of them, such as [Band((0, 0.4))].")
    _check_count(len(bands))
    return tuple(bands)


def _read_plants(value: Any, plant: Plant, bands: int, axis: Axis) -> list[Plant]:
    if plant is not None:
        raise SpecError("plant and plants both give the plant. Drop one; a part that all share can be a stage of each.")
    is_ratio = (
        isinstance(value, tuple)
        and len(value) == 2
        and all(isinstance(one, np.ndarray) and one.ndim == 1 for one in value)
    )
    if (is_ratio and value[1][:1].tolist() == [1]) or (
        getattr(value, "shape", ())[1:] == (6,) and (value[:, 3] == 1).all()
    ):
        raise SpecError("plants looks like one filter, as (b, a) or sections. Write plant, or put it in a list.")
    value = list(value) if getattr(value, "ndim", 0) > 1 else value
    if (
        not isinstance(value, list | tuple)
        or not value
        or any(one is None or isinstance(one, float | int) for one in value)
    ):
        raise SpecError(f"plants = {shown(value)}: give a list of plants. In a file, start each with [[plants]].")
    if len(value) > (most := min(MAX_PLANTS, _MAX_TARGETS // bands)):
        raise SpecError(f"there are {len(value):,} plants, over the limit of {most:,}. Use the most extreme ones.")
    plants = []
    for number, one in enumerate(value, 1):
        with located(f"plant {number}"):
            plants.append(read_plant(one, axis))
    return plants


def read_bulk_delay(value: object, axis: Axis) -> float | str | None:
    if value is None:
        return None
    if isinstance(value, str) and value.strip().isalpha() and as_quantity(value) is None:
        if value.strip().lower() not in DELAY_RULES:
            raise SpecError(f"delay = {shown(value)} is not a number or a rule. {suggestion(value, DELAY_RULES)}")
        return value.strip().lower()
    number, unit = quantity("delay", value, "s", "samples")
    samples = float(f"{number * axis.samples_per(unit, 'delay', value):.15g}") if unit == "s" else number
    if abs(samples) > MAX_DELAY:
        raise SpecError(f"delay = {shown(value)}: keep it within {MAX_DELAY:g} samples.")
    return samples
