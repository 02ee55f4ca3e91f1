"""Changing one value of a draft, so that its comments and its layout stay."""

from contextlib import suppress
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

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
from phasewright._gui.kinds import rows_of
from phasewright._gui.starts import FIRST, examples
from phasewright._record.job import Document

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
    if not (plain and ((takes_spec(old) and takes_spec(kind)) or {old, kind} <= set(MEASURED))):
        text = examples()[FIRST]
        if not takes_spec(kind):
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
