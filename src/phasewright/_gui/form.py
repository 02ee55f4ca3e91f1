"""A draft as the fields and tables of the page, and the field that an error speaks of."""

import inspect
import re
from typing import Any, Literal, get_args, get_origin

import tomlkit

from phasewright._files.spec_file import MEASURED, SIZES, keys_of, kind_of, options_of, takes_spec
from phasewright._gui.editing import PAIRS, is_pair
from phasewright._gui.kinds import help_of, rows_of
from phasewright._record.job import Document
from phasewright._spec import Band, Mask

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
