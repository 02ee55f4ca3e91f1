"""A result as frozen data, be it one filter or a bank, and what is proved of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from phasewright._result.kinds import HALF_OF_A_PAIR, IIR, PAIR, PARAMETRIC, SYSTEM, FilterKind, kind_of_request
from phasewright._spec import Sections, Spec, Structure, Taps
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import Note, SpecError, shown

# What is proved of a design. Nothing else may call one optimal, or its hard limits impossible.

Ending: TypeAlias = Literal["local", "round-off", "stopped", "exact"]  # How a method ended, whatever is proved.
Status: TypeAlias = Literal["optimal", Ending]

_PEAK_SLACK = 1e-5  # A peak between grid points is measured to far better than this.


def promised_gap(size: int) -> float:
    """The share by which an "optimal" filter of this many taps may lie above its bound."""
    return 0.01 if size > 4095 else 0.001


@dataclass(frozen=True)
class Certificate:
    """No filter of this size, at this delay, that keeps the hard limits has an error under `bound`.

    `frozen` names the choices that the user left free and the proof did not. With any, it grants nothing.
    """

    size: int
    delay: float
    bound: float | None = None
    frozen: frozenset[str] = frozenset()

    @property
    def lower_bound(self) -> float | None:
        """For every filter that the request allows."""
        return None if self.frozen else self.bound

    def proves(self, error: float | None, round_off: float = 0.0) -> bool:
        """Whether a filter that keeps the hard limits is optimal. With no error to lower, any such filter is."""
        if error is None or self.bound is None:
            return error is None
        if error < self.bound * (1 - _PEAK_SLACK) - 10 * round_off:
            raise RuntimeError(
                f"internal error: a filter has the error {error:.9g}, under its proved bound of {self.bound:.9g}. "
                "Trust neither figure, and please report the request that led here."
            )
        return not self.frozen and error <= self.bound * (1.01 if error < 1e-6 else 1 + promised_gap(self.size))

    @property
    def proves_impossible(self) -> bool:
        """Where the bound is on the share of the hard limits that a filter uses."""
        return (self.lower_bound or 0) >= 1


# A result as frozen data: one filter, or a bank of them.

MIN_BITS, MAX_BITS = 2, 32
MAX_FRACTION_BITS = 400  # Either way from 0: enough for any coefficient that is accepted.
MAX_CHANNELS = 64
PEAKING_LIMIT = "peaking_limit"  # In the details, where that default applies: the gain that was kept to, or "dropped".
_LONGEST_NAME = 40
_VERDICT = ("status", "error", "lower_bound", "delay")


@dataclass(frozen=True)
class FixedPoint:
    """Each coefficient is a two's complement integer of `bits` bits, over 2**fraction_bits."""

    bits: int
    fraction_bits: int

    @property
    def scale(self) -> float:
        return 2.0**self.fraction_bits

    @property
    def largest(self) -> int:
        return (1 << (self.bits - 1)) - 1

    def fits(self, values: Complexes) -> bool:
        """Whether the nearest integers are within the word."""
        words = np.rint(np.array([values.real, values.imag]) * self.scale)
        return bool(-self.largest - 1 <= words.min() and words.max() <= self.largest)

    def holds(self, values: Complexes) -> bool:
        return self.fits(values) and np.array_equal(np.rint(values * self.scale), values * self.scale)


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    coefficients: Structure
    fs: float
    spec: Spec | None  # None for a filter that is not designed to bands.
    request: dict[str, Any]  # The [filter] table: the type, the size, the method and its options.
    delay: float
    latency: float
    error: float | None
    lower_bound: float | None
    status: Status
    met: bool
    details: dict[str, Any] = field(default_factory=dict)  # The method's own figures.
    display: dict[str, Any] = field(default_factory=dict)  # What only the report and the picture read.
    notes: tuple[Note, ...] = ()  # What limits the design.
    fixed_point: FixedPoint | None = None
    objective: dict[str, Any] | None = None  # What was minimised, where that is not the spec's error.
    job: dict[str, Any] | None = None  # The call of `equalize` that made it. See job.py.

    def __post_init__(self) -> None:
        for name in {one.name for one in fields(self)} - {"coefficients", "spec", "notes", "fixed_point"}:
            object.__setattr__(self, name, _plain(getattr(self, name)))

    @property
    def integers(self) -> Any:
        """The structure's `values` in fixed point, or None. Complex ones are whole complex numbers."""
        values = self.coefficients.values
        if self.fixed_point is None or values is None:
            return None
        scaled = values * self.fixed_point.scale
        return scaled if np.iscomplexobj(scaled) else scaled.astype(np.int64)

    @property
    def kind(self) -> FilterKind:
        return kind_of_request(self.request)

    @property
    def method(self) -> str:
        """The method that designed it, "given" if it was only measured, or "" if its kind has none."""
        return self.kind.method or self.request.get("method", "")

    @property
    def max_radius(self) -> float | None:
        radius = self.request.get("max_radius")
        return radius if isinstance(radius, float) else None

    @property
    def is_allpass(self) -> bool:
        return self.kind.is_allpass

    @property
    def is_half_of_a_pair(self) -> bool:
        """It then has no spec, and only the pair can be measured."""
        return self.kind is HALF_OF_A_PAIR

    @property
    def is_pole_zero(self) -> bool:
        """Whether `iir` designed it."""
        return self.kind is IIR and self.method != "given" and not self.is_equalizer

    @property
    def is_equalizer(self) -> bool:
        return "equalize" in self.request

    @property
    def is_parametric(self) -> bool:
        return self.kind is PARAMETRIC


def _plain(value: Any) -> Any:
    """In the types that come back from JSON, so that a record is the same before and after it is saved."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and math.isnan(value) else value


@dataclass(frozen=True, eq=False, kw_only=True)
class BankRecord:
    channels: dict[str, Record]
    request: dict[str, Any]  # The [filter] table.
    details: dict[str, Any] = field(default_factory=dict)
    display: dict[str, Any] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    whole_met: bool = True  # What is asked of all together. Each channel has its own verdict too.
    job: dict[str, Any] | None = None  # The call of `align` that made it.
    # The rest is for a pair, and speaks of first / second.
    spec: Spec | None = None
    status: Status | None = None
    error: float | None = None
    lower_bound: float | None = None
    delay: float | None = None

    @property
    def fs(self) -> float:
        return next(iter(self.channels.values())).fs

    @property
    def met(self) -> bool:
        return self.whole_met and all(record.met for record in self.channels.values())

    @property
    def kind(self) -> FilterKind:
        return kind_of_request(self.request)

    @property
    def is_pair(self) -> bool:
        return self.kind is PAIR

    @property
    def inputs(self) -> dict[str, list[str]]:
        """The channels that each input feeds, in a bank that does not split."""
        return dict(self.request["inputs"]) if self.kind is SYSTEM else {name: [name] for name in self.channels}

    @property
    def delays(self) -> list[int]:
        """For each channel, the samples of delay that its coefficients do not hold."""
        return list(self.request.get("delays", [0] * len(self.channels)))

    @property
    def has_routing(self) -> bool:
        """Whether a device must be told each channel's inputs and delay."""
        return self.kind is SYSTEM or "delays" in self.request

    @property
    def crossovers(self) -> "Crossovers | None":
        if "crossovers" not in self.request:
            return None
        return Crossovers(self.request["crossovers"], self.request["slope"], bool(self.request.get("linear_phase")))

    @property
    def halves(self) -> list[Reals]:
        """The sections of a pair's first filter, and of its second."""
        return [half.coefficients.arrays["sos"] for half in self.channels.values()]

    @cached_property
    def ratio(self) -> Record:
        """A pair's first / second, which can be measured like any all-pass, but never run."""
        return Record(
            coefficients=quotient(*self.halves),
            fs=self.fs,
            spec=self.spec,
            request=self.request | {"type": "allpass"},
            latency=self.delay or 0.0,
            met=self.whole_met,
            details=self.details,
            notes=self.notes,
            fixed_point=self.channels["first"].fixed_point,
            **{name: getattr(self, name) for name in _VERDICT},
        )

    @property
    def in_series(self) -> Record:
        """The record of a pair's ratio, but with all its sections the right way up: what a device must hold."""
        return replace(self.ratio, coefficients=Sections(np.vstack(self.halves)))

    def judged_as(self, ratio: Record) -> "BankRecord":
        """A pair with all that the record of its ratio says."""
        told = {name: getattr(ratio, name) for name in (*_VERDICT, "spec", "details", "notes")}
        return replace(self, whole_met=ratio.met, **told)


AnyRecord: TypeAlias = Record | BankRecord


class Crossovers(NamedTuple):
    frequencies: list[float]
    slope: float  # dB an octave.
    is_linear_phase: bool


class Channel(NamedTuple):
    """One filter of a result, and its place among the others."""

    name: str
    record: Record
    sources: list[int]  # The inputs whose sum it filters, from 0, unless the bank splits one signal.
    delay: int  # In samples, which its coefficients do not hold.


def channels_of(result: AnyRecord) -> list[Channel]:
    """Return the filters of a bank. A design is a single channel, with the name ""."""
    if isinstance(result, Record):
        return [Channel("", result, [0], 0)]
    inputs = list(result.inputs.values())
    return [
        Channel(name, record, [index for index, fed in enumerate(inputs) if name in fed], delay)
        for (name, record), delay in zip(result.channels.items(), result.delays, strict=True)
    ]


def quotient(first: Reals, second: Reals) -> Sections:
    """The rows of `second` follow upside down. They are not scaled to a0 = 1, since that may be 0."""
    return Sections(np.vstack([first, np.roll(second, 3, axis=1)]))


def check_names(channels: object, what: str) -> None:
    if not isinstance(channels, Mapping):
        raise SpecError(f'channels = {shown(channels)}: give a dict from names to {what}, such as {{"left": ...}}.')
    if not 2 <= len(channels) <= MAX_CHANNELS:
        raise SpecError(f"there must be 2 to {MAX_CHANNELS} channels, not {len(channels):,}.")
    for name in channels:
        if not (isinstance(name, str) and name.strip() and name.isprintable() and len(name) <= _LONGEST_NAME):
            raise SpecError(f"a channel is named {shown(name)}. Use 1 to {_LONGEST_NAME} printable characters.")


def check_channels(channels: Mapping[str, Record]) -> None:
    (leader, first), *_ = channels.items()
    for name, record in channels.items():
        if record.fs != first.fs:
            raise SpecError(f"{leader} has fs = {first.fs:.10g} and {name} {record.fs:.10g}. Design all at one rate.")
        if type(record.coefficients) not in (Taps, Sections) or record.coefficients.is_complex:
            what = "complex taps" if type(record.coefficients) is Taps else record.coefficients.name
            raise SpecError(f"{name}: a bank holds real taps or sections, not {what}. Save this one apart.")
