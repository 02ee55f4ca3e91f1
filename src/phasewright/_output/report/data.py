"""All that a drawer knows. The data says what a thing is, and the drawer how it looks."""

import json
import math
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from phasewright._util.arrays import Reals
from phasewright._util.errors import Note

Row: TypeAlias = tuple[str, ...]
Range: TypeAlias = tuple[float, float]
# "total" is filter times plant. A number tells apart curves of one kind, such as bands.
Role: TypeAlias = Literal["filter", "total", "before", "wanted", "limit", "guide", "pinned"] | int
Form: TypeAlias = Literal["line", "area", "stems", "specks", "dots", "rings", "crosses", "star"]

MISSED = "MISSED"  # A cell that a drawer may make stand out.


@dataclass(frozen=True)
class Table:
    title: str
    rows: tuple[Row, ...]
    header: tuple[Row, ...] = ()
    remark: str = ""  # Lines that are shown as they are.


@dataclass(frozen=True)
class Report:
    headline: str
    facts: tuple[Row, ...]
    tables: tuple[Table, ...]
    notes: tuple[Note, ...]
    proof: str  # What the bound means, for a drawer with room for it.


@dataclass(frozen=True, eq=False)
class Series:
    x: Reals
    y: Reals  # NaN is a gap.
    role: Role
    label: str = ""
    form: Form = "line"
    base: float = 0.0  # Where stems start.
    tags: tuple[str, ...] = ()  # A text beside each point.


@dataclass(frozen=True, eq=False)
class Region:
    """What lies between two curves. A limit is drawn by its edges, of which one may be NaN; any other is filled."""

    x: Reals
    low: Reals
    high: Reals
    role: Role = "limit"
    label: str = "tolerance"


@dataclass(frozen=True)
class Scale:
    """One axis of a panel."""

    quantity: str = ""
    unit: str = ""
    range: Range | None = None  # `panel` fills it in.
    is_log: bool = False
    focus: Range | None = None  # Along x: what lies outside is only context.
    twin: tuple[float, str] | None = None  # Along y: a second unit, after its size in the first.


@dataclass(frozen=True)
class Panel:
    title: str
    x: Scale
    y: Scale
    series: tuple[Series, ...]
    regions: tuple[Region, ...]
    is_plane: bool  # Whether a circle must look round.


@dataclass(frozen=True)
class Chart:
    title: str
    panels: tuple[Panel, ...]


def as_json(data: Report | Chart | dict[str, Any]) -> str:
    return json.dumps(data, default=_plain, separators=(",", ":"), allow_nan=False)


def _plain(value: Any) -> Any:
    """An array keeps seven digits of its span, which is more than zooming shows. A gap is null."""
    if not isinstance(value, np.ndarray):
        return {name: getattr(value, name) for name in value.__dataclass_fields__}
    finite = value[np.isfinite(value)]
    span = np.ptp(finite) if finite.size else 0
    digits = 7 + max(math.ceil(math.log10(np.abs(finite).max() / span)), 0) if span else 15
    return [float(f"{number:.{digits}g}") if math.isfinite(number) else None for number in value.tolist()]
