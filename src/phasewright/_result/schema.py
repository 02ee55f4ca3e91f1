"""What each key of a saved design or bank may hold. Past this check, reports and pictures can trust a record.

Only the keys that something reads back are listed. Any other is only shown, so a method is free to add its own.
"""

import re
from typing import Annotated, Any, Literal, Required, TypedDict

import msgspec
from msgspec import Meta, Struct

from phasewright._result.record import MAX_BITS, MAX_CHANNELS, MAX_FRACTION_BITS, MIN_BITS, Status
from phasewright._util.errors import FileError, shown

_MAX_DEPTH = 20
_REMEDY = "Restore the file, or design it again."

_Table = dict[str, Any]
_Number = Annotated[float, Meta(ge=-1e30, le=1e30)]
_Rate = Annotated[float, Meta(ge=1e-30, le=1e30)]
_Delay = Annotated[float, Meta(ge=-1e18, le=1e18)]
_Count = Annotated[int, Meta(ge=0, le=10**9)]
_Error = Annotated[float, Meta(ge=0, le=1e308)] | Literal["inf"] | None
_Pair = tuple[_Number, _Number]
_Curve = Annotated[list[_Number], Meta(min_length=1)]
_Curves = Annotated[list[_Curve], Meta(min_length=1)]


class _Equalize(TypedDict, total=False):
    measurement: list[str]
    calibration: list[str]
    target: list[str]
    reference: list[str]
    numtaps: _Count
    order: _Count
    biquads: _Count
    max_q: _Number
    fs: _Rate
    correct: Literal["both", "gain", "phase", "excess-phase"]
    smoothing: Annotated[float, Meta(ge=0, le=1e30)]
    combine: str
    window: str
    max_pre_ringing_db: _Number
    level_db: _Number
    phase_offset: _Number
    latency: _Delay
    outside: Literal["unity", "loose", "free"]
    method: str


class _Request(TypedDict, total=False):
    type: Required[str]
    method: str
    max_radius: Annotated[float, Meta(ge=0, le=1)]
    equalize: _Equalize


class _BankRequest(_Request, total=False):
    inputs: Annotated[dict[str, list[str]], Meta(max_length=MAX_CHANNELS)]
    delays: list[Annotated[int, Meta(ge=0, le=1 << 20)]]


class _Measured(TypedDict, total=False):
    name: Required[str]
    error: _Number
    met: bool


class _Tail(TypedDict, total=False):
    amplitude: Required[_Number]
    samples: Required[_Number]
    amplitude_in_series: _Number


class _Details(TypedDict, total=False):
    tails: list[_Tail]
    measurements: list[_Measured]
    headroom_db: Annotated[float, Meta(ge=0, le=1000)]


class _Word(Struct):
    bits: Annotated[int, Meta(ge=MIN_BITS, le=MAX_BITS)]
    fraction_bits: Annotated[int, Meta(ge=-MAX_FRACTION_BITS, le=MAX_FRACTION_BITS)]


class _Saved(Struct):
    fs: _Rate
    met: bool
    notes: list[str]
    display: _Table


class Verdict(Struct):
    """What a design and a pair both say of themselves."""

    status: Status
    error: _Error
    lower_bound: _Error
    delay: _Delay
    spec: _Table | None


class SavedDesign(_Saved):
    filter: _Request
    details: _Details
    latency: _Delay
    fixed_point: _Word | None
    objective: _Table = {}


class SavedBank(_Saved):
    filter: _BankRequest
    details: _Table
    channels: dict[str, _Table]


class Ways(Struct):
    crossovers: list[_Rate]
    slope: _Number


class _Outline(Struct):
    f: list[_Number]
    least: list[_Number]
    most: list[_Number]

    def __post_init__(self) -> None:
        _check_lengths(len(self.f), self.least, self.most)


class _BeforeAndAfter(Struct):
    x: _Curve
    before: _Curves
    after: _Curves

    def __post_init__(self) -> None:
        _check_lengths(len(self.x), *self.before, *self.after)


class _SectorMap(Struct):
    cutoff: _Number
    rim: Annotated[list[_Pair], Meta(min_length=1, max_length=2000)]
    vertices: Annotated[list[tuple[_Number, _Number, _Number, _Number, _Number]], Meta(max_length=2000)]


class Display(TypedDict, total=False):
    """Of a design. These only adorn the report and the picture, so they are no reason to refuse the filter."""

    reasons: dict[str, str]
    logarithmic: bool
    room: bool
    windowed: bool
    smooth_phase: bool
    each: dict[str, _BeforeAndAfter]
    unsmoothed: _Outline
    sector_map: _SectorMap


class _Setting(Struct):
    level_db: _Number
    delay: _Number
    polarity: _Number


class _Spread(Struct):
    before_db: _Number
    after_db: _Number


class _Sum(_Spread):
    ripple_db: _Number
    loss_db: list[_Number]
    pre_ringing_db: _Number | None
    input: str = ""


class _SystemDetails(Struct):
    band: _Pair
    channels: dict[str, _Setting]
    seats: dict[str, Annotated[list[_Spread], Meta(min_length=1)]]
    sum: list[_Sum]
    headroom_db: _Number = 0


class _SystemDisplay(Struct):
    f: Annotated[list[_Rate], Meta(min_length=2)]
    before: dict[str, _Curve]
    after: dict[str, _Curve]
    # The rest is there only if a sum is known.
    ms: list[_Number] = []
    sums: list[_Curve] = []
    least: list[_Number] = []
    most: list[_Number] = []
    pairs: list[str] = []
    phases: list[list[_Number | None]] = []
    steps: dict[str, _Curve] = {}


class System(Struct):
    """The figures and curves that `align` measured. Only the report and the picture read them."""

    channels: _Table
    details: _SystemDetails
    display: _SystemDisplay

    def __post_init__(self) -> None:
        details, curves = self.details, self.display
        for table in (details.channels, details.seats, curves.before, curves.after):
            if not self.channels.keys() <= table.keys():
                raise ValueError("a channel is missing")
        _check_lengths(len(curves.f), *curves.before.values(), *curves.after.values())
        if not details.sum:
            return
        if len(curves.ms) < 2 or not curves.steps.keys() & self.channels.keys():
            raise ValueError("the steps are missing")
        _check_lengths(len(curves.f), *curves.sums, curves.least, curves.most, *curves.phases)
        _check_lengths(len(details.sum), curves.sums)
        _check_lengths(len(curves.ms), *curves.steps.values())
        _check_lengths(len(curves.pairs) or len(self.channels) - 1, curves.phases)


def _check_lengths(length: int, *lists: list[Any]) -> None:
    if any(len(one) != length for one in lists):
        raise ValueError("the lists differ in length")


def damaged(key: str, value: object, reason: str) -> FileError:
    return FileError(f"{key} = {shown(value)} is not what a saved design holds: {reason}. {_REMEDY}")


def fits(value: object, schema: Any) -> bool:
    try:
        msgspec.convert(value, schema)
    except (msgspec.ValidationError, UnicodeError):
        return False
    return True


def check(table: _Table, schema: Any) -> None:
    """Refuse a table that does not fit, with the key and its value."""
    try:
        msgspec.convert(table, schema)
    except UnicodeError as error:
        raise damaged("a word", error.args[1], "it is not valid text") from None
    except msgspec.ValidationError as error:
        problem, _, place = str(error).replace("`", "").partition(" - at $.")
        if problem.startswith("Object missing"):
            key = f"{place}.{problem.split()[-1]}".lstrip(".")
            raise FileError(f"{key} is missing, so this is not what a saved design holds. {_REMEDY}") from None
        place = place.partition("[...]")[0]  # msgspec does not name the keys of a dict.
        value: Any = table
        for step in re.findall(r"\w+", place):
            value = value[int(step) if step.isdecimal() else step]
        raise damaged(place, value, problem[0].lower() + problem[1:200]) from None


def check_figures(row: _Table) -> None:
    """A method names the other keys of a measurement's row, each a figure before and after."""
    # Not as one union of a bounded number and a tuple: that crashes msgspec 0.23.
    for key in row.keys() - _Measured.__annotations__.keys():
        if not fits(row[key], _Pair):
            raise damaged(f"details.measurements.{key}", row[key], "expected two numbers")


def check_depth(key: str, value: object, depth: int = 0) -> None:
    if depth > _MAX_DEPTH:
        raise FileError(f"{key} is nested over {_MAX_DEPTH} deep. {_REMEDY}")
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            check_depth(key, item, depth + 1)
