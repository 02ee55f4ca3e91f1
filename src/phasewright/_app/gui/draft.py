"""A draft on the page: editing its text, its form, and the handles that can be dragged."""

import inspect
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

import numpy as np
import tomlkit
from tomlkit.exceptions import TOMLKitError

from phasewright._app.gui.kinds import FIRST, examples, help_of, rows_of
from phasewright._files.spec_file import (
    MEASURED,
    SIZES,
    keys_of,
    kind_of,
    options_of,
    parse_document,
    takes_spec,
    typed_value,
)
from phasewright._output.report.data import Panel, Range
from phasewright._result.job import Document
from phasewright._spec import Band, Goal, Mask, Target, TimeTarget
from phasewright._util.units import decibels, unit_named

# Changing one value of a draft, so that its comments and its layout stay.

PAIRS = ("edges", "band")  # Keys that the form shows as two cells.
_FIRST_SIZES = {"numtaps": 63, "order": 8}
_FIRST_ROWS: dict[str, Document] = {
    "band": {"edges": [0, 0]},
    "mask": {"edges": [0, float("inf")], "input": "step", "value": 1, "tolerance": 0.1, "side": "upper"},
}


def edited(text: str, path: list[Any], typed: str) -> str:
    """Nothing typed removes a key or a row. A path that ends past the last row adds one."""
    plain = parse_document(text)
    if path == ["filter", "type"]:
        return _of_kind(text, plain, typed)
    table = document = _editable(text, plain)
    if len(path) == 2 and isinstance(path[1], int):
        if path[1] < len(rows := rows_of(plain, path[0])):
            del document[path[0]][path[1]]
            if len(rows) == 1:
                del document[path[0]]
        else:
            if not rows:
                document[path[0]] = tomlkit.aot()
            document[path[0]].append(rows[-1] if rows else _FIRST_ROWS.get(path[0], {}))
        return tomlkit.dumps(document)
    for step in path[:-1]:
        if step in PAIRS and table is not document and not is_pair(table.get(step)):
            table[step] = ["", ""]
        table = table[step] if isinstance(step, int) else table.setdefault(step, {})
    if typed.strip() or isinstance(path[-1], int):
        table[path[-1]] = typed if path[-1] == "file" else typed_value(typed.strip())
        for rival in set(SIZES) - {path[-1]} if path[-1] in SIZES else ():
            table.pop(rival, None)
    else:
        table.pop(path[-1], None)
    if path[0] == "plant" and not table:
        del document["plant"]
    return tomlkit.dumps(document)


def is_pair(value: object) -> bool:
    return isinstance(value, list) and len(value) == 2


def _editable(text: str, plain: Document) -> Any:
    """Written afresh if only our own forgiving reader understands it."""
    with suppress(TOMLKitError):
        if (document := tomlkit.parse(text)).unwrap() == plain:
            return document
    return tomlkit.parse(tomlkit.dumps(plain))


def _of_kind(text: str, plain: Document, kind: str) -> str:
    """Keeps what the new kind can use. If that is nothing, starts from an example of it."""
    old = kind_of(plain)
    is_rate_change = (old == "resampler") != (kind == "resampler")  # Its bands suit no other kind.
    if not (plain and ((takes_spec(old) and takes_spec(kind) and not is_rate_change) or {old, kind} <= set(MEASURED))):
        text = examples()[FIRST]
        if not takes_spec(kind) or kind == "resampler":
            return next(one for one in examples().values() if kind_of(parse_document(one)) == kind)
        plain = parse_document(text)
    document, keys = _editable(text, plain), [path[-1] for path in keys_of(kind)]
    options = document.setdefault("filter", {})
    for key in options_of(plain):
        if key != "type" and (key not in keys or key == "method"):
            del options[key]
    options["type"] = kind
    if keys[0] in _FIRST_SIZES:
        options.setdefault(keys[0], _FIRST_SIZES[keys[0]])
    for number, row in enumerate(document.get("measurement", []), 1):
        if (old, kind) == ("equalize", "align"):
            row["name"] = f"channel{number}"
        elif (old, kind) == ("align", "equalize"):
            row.pop("name" if "name" in row else "channel", None)
    return tomlkit.dumps(document)


# A draft as the fields and tables of the page, and the field that an error speaks of.

_COMMON = (
    *SIZES,
    "band",
    "fs",
    "delay",
    "latency",
    "method",
    "crossovers",
    "cutoff",
    "degree",
    "correct",
    "target",
    "max_boost",
)
_FILES = ("file", "target", "reference", "calibration", "stimulus", "together")
_LONGEST = 200  # Characters. A longer value is a table of samples, and is edited in the text.
_COLUMNS = {
    "name": "The channel of the system. Rows with one name are its seats.",
    "channel": "Which curve or channel of the file to take. For align, in a row with no name, it is the name.",
}
_PLANT = "A measurement of the system in series with the filter. Other plants go in the text."


def form_of(document: Document) -> Document:
    kind, fields = kind_of(document), []
    helps = help_of(kind)
    for path, parameter in keys_of(kind, document).items():
        key, table = path[-1], options_of(document) if len(path) > 1 else document
        field = _field(path, table, parameter, helps.get(key, ""))
        fields.append(field | {"is_common": key in _COMMON or parameter.default is parameter.empty})
    tables = []
    if takes_spec(kind):
        plant = plant if isinstance(plant := document.get("plant"), dict) else {}
        fields.append(_field(("plant", "file"), plant, None, _PLANT) | {"label": "plant file", "is_common": True})
        for key, row in (("band", Band), ("mask", Mask)):
            tables.append(_table(document, key, dict(inspect.signature(row).parameters), help_of(row)))
    elif kind in MEASURED:
        columns = ["name", "file", "channel"] if kind == "align" else ["file", "channel"]
        tables.append(_table(document, "measurement", dict.fromkeys(columns), _COLUMNS))
    return {"kind": kind, "fields": fields, "tables": tables}


def _table(document: Document, key: str, parameters: Document, helps: dict[str, str]) -> Document:
    rows = [
        [_field((key, index, name), row, one, helps.get(name, "")) for name, one in parameters.items()]
        for index, row in enumerate(rows_of(document, key))
    ]
    return {"key": key, "rows": rows}


def _field(path: tuple[str | int, ...], table: Document, parameter: inspect.Parameter | None, help: str) -> Document:
    default, types = (parameter.default, get_args(parameter.annotation)) if parameter else (None, ())
    value = table.get(key := str(path[-1]))
    cells: list[tuple[Any, Any]] = [(path, value)]
    if key in PAIRS and (value is None or is_pair(value)):
        cells = [((*path, end), one) for end, one in enumerate(value or (None, None))]
    return {
        "label": key.replace("_", " "),
        "help": help,
        "default": _text(default) if isinstance(default, str | int | float) else "",
        "is_file": key in _FILES,
        "words": [word for one in types if get_origin(one) is Literal for word in get_args(one)],
        "cells": [{"path": where, "text": _text(one)} for where, one in cells],
    }


def _text(value: Any) -> str | None:
    if value is None or isinstance(value, str):
        return value or ""
    if len(repr(value)) > _LONGEST:
        return None
    (holder := tomlkit.array()).append(value)  # In an array, a table is written on one line.
    return holder.as_string()[1:-1]


def faults_of(message: str, document: Document) -> list[Document]:
    """Each line, with the path of the first key that it names, or else of its row."""
    faults = []
    for line in message.split("\n"):
        paths: dict[str, list[str | int]] = {path[-1]: [*path] for path in keys_of(kind_of(document), document)}
        row: list[str | int] = []
        rest = line
        if found := re.match(r"(band|mask|measurement) (\d+)\b", line):
            row, rest = [found[1], int(found[2]) - 1], line[found.end() :]
            names = [name for kind in (Band, Mask) for name in inspect.signature(kind).parameters]
            paths = {name: [*row, name] for name in (*names, "file", "name", "channel")} | {"edge": [*row, "edges"]}
        elif line.startswith("[plant]"):
            row, paths = ["plant"], {}
        for index, one in enumerate(rows_of(document, "measurement")):
            if line.startswith(f"{one.get('file')}: "):
                row, paths = ["measurement", index, "file"], {}
        path = next((paths[word] for word in re.findall(r"\w+", rest) if word in paths), row)
        faults.append({"message": line, "path": path})
    return faults


# The edges and limits that can be dragged on a panel, and how a place on it reads as a value of the draft.


@dataclass(frozen=True)
class Grip:
    """Dropped at p, it writes `scale` × (p − `base`) and `unit` at `path`."""

    path: tuple[str | int, ...]
    at: float
    span: Range | None = None  # A limit is level, over this range of x. An edge is upright, and has none.
    base: float = 0.0
    scale: float = 1.0
    unit: str = ""
    within: Range | None = None  # What an edge cannot pass.
    is_whole: bool = False


def grips_of(panel: Panel, goal: Goal | None, is_measured: bool) -> Iterator[Grip]:
    per_unit = (unit_named(panel.x.unit) or ("", 1.0))[1]
    if panel.x.quantity == "Frequency" and is_measured:
        for end, at in enumerate(panel.x.focus or ()):
            yield Grip(("filter", "band", end), at, scale=per_unit)
    elif goal and panel.x.quantity == "Frequency":
        whole = goal.axis.f(goal.lowest) / per_unit, goal.axis.f(np.pi) / per_unit
        for band in goal.bands:
            span = goal.axis.f(band.low) / per_unit, goal.axis.f(band.high) / per_unit
            for end, at in enumerate(span):
                path = "band", band.number - 1, "edges", end
                yield Grip(path, at, scale=per_unit, within=None if goal.has_aliases else whole)
            yield from _band_limits(panel, band, span)
    elif goal and not is_measured:
        for mask in {mask.number: mask for mask in goal.masks}.values():
            if panel.title.lower() == f"{mask.mask.input if isinstance(mask.mask.input, str) else 'pulse'} response":
                yield from _mask_grips(panel, mask)


def _band_limits(panel: Panel, band: Target, span: Range) -> Iterator[Grip]:
    """Only those that are the same across the band."""
    w = np.linspace(band.low, band.high, 5)
    for kind in band.stated:
        allowed, gain = band.tolerance(kind, w)[1], band.gain(w)
        if band.curves[kind].constant is None or np.ptp(gain) or not (room := float(allowed[0])):
            continue
        path = "band", band.number - 1, kind
        if band.is_stop and panel.title == "Gain":
            yield Grip(path, decibels(room), span, unit="dB")
        elif not band.is_stop and panel.title == "Gain error" and panel.y.unit == "dB":
            above = decibels(1 + room / gain[0])
            if kind == "gain_tolerance":
                yield from (Grip(path, side * above, span, scale=side, unit="dB") for side in (1, -1))
            elif kind == "tolerance":  # A small error is in proportion to its decibels.
                yield from (Grip(path, side * above, span, scale=side * room / above) for side in (1, -1))
        elif kind == "phase_tolerance" and panel.title == "Phase error":
            yield from (Grip(path, side * math.degrees(room), span, scale=side, unit="deg") for side in (1, -1))
        elif kind == "delay_tolerance" and panel.title == "Group delay":
            for drawn in panel.regions:
                if (
                    drawn.x.size
                    and np.allclose(drawn.x[-1], span[1])
                    and np.allclose(drawn.high, drawn.low[0] + 2 * room)
                ):
                    base = float(drawn.low[0] + room)
                    yield from (Grip(path, base + side * room, span, base, side) for side in (1, -1))


def _mask_grips(panel: Panel, mask: TimeTarget) -> Iterator[Grip]:
    row, (start, end) = ("mask", mask.number - 1), panel.x.range or (0, 0)
    for index, at in enumerate((mask.first, mask.last)):
        if math.isfinite(at):
            yield Grip((*row, "edges", index), at, is_whole=True)
    allowed = mask.curves["tolerance"] if mask.is_stated else None
    if allowed and allowed.constant and isinstance(value := mask.mask.value, int | float):
        room = 10 ** (allowed.constant / 20) if allowed.unit == "dB" else allowed.constant
        span = max(mask.first, start), min(mask.last, end)
        for side in {"upper": (1,), "lower": (-1,)}.get(mask.side, (1, -1)):
            yield Grip((*row, "tolerance"), value + side * room, span, value, side)
