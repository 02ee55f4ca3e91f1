"""The kinds of design and their keys, as the library's own functions state them, and the calls that a draft stands for.

A draft is the TOML of a spec file. For `equalize` and `align`, which have none, it is their keywords under [filter],
and a [[measurement]] for each file.
"""

import inspect
import math
import re
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

from phasewright._align import align
from phasewright._bank import Result
from phasewright._base.errors import SpecError, check_keys, located
from phasewright._equalizer import equalize
from phasewright._files.spec_file import DESIGNERS, design_from
from phasewright._spec import SPEC_KEYS, Spec

Document: TypeAlias = dict[str, Any]

MEASURED: dict[str, Callable[..., Result]] = {"equalize": equalize, "align": align}
KINDS = DESIGNERS | MEASURED
SIZES = ("numtaps", "order", "biquads")
SPEC_NAME = "filter.toml"


def options_of(document: Document) -> Document:
    return options if isinstance(options := document.get("filter"), dict) else {}


def rows_of(document: Document, key: str) -> list[Document]:
    rows = document.get(key)
    return rows if isinstance(rows, list) and all(isinstance(row, dict) for row in rows) else []


def kind_of(document: Document) -> str:
    """An unknown one counts as the default, and is refused when it is designed."""
    return kind if (kind := str(options_of(document).get("type")).lower()) in KINDS else "fir"


def takes_spec(kind: str) -> bool:
    return "spec" in inspect.signature(KINDS[kind]).parameters


def keys_of(kind: str) -> dict[tuple[str, ...], inspect.Parameter]:
    """Each key that holds one value, by its path in the document."""
    own = {name: one for owner in _owners(kind) for name, one in inspect.signature(owner).parameters.items()}
    for name in ("spec", "bands", "plant", "plants", "response", "channels", "options"):
        own.pop(name, None)
    return {(name,) if name in SPEC_KEYS[:4] and kind not in MEASURED else ("filter", name): own[name] for name in own}


def _owners(kind: str) -> list[Callable[..., Any]]:
    return [KINDS[kind], *[Spec] * takes_spec(kind), *[equalize] * (kind == "align")]


def help_of(*owners: Callable[..., Any] | str) -> dict[str, str]:
    """What the docstrings of these classes or kinds say of each parameter."""
    texts = (
        inspect.getdoc(one) or "" for owner in owners for one in (_owners(owner) if isinstance(owner, str) else [owner])
    )
    entries = (entry for text in texts for entry in re.findall(r"(?m)^(\w[\w, ]*)\n((?: {4}.*\n)+)", text))
    return {name: " ".join(text.replace("`", "").split()) for names, text in entries for name in names.split(", ")}


def call_of(document: Document) -> tuple[list[str] | dict[str, list[str]], Document]:
    """The first argument of `equalize` or `align`, and the keywords."""
    kind, channels = kind_of(document), dict[str, list[str]]()
    check_keys(document, ("filter", "measurement"))
    options = {key: value for key, value in options_of(document).items() if key != "type"}
    check_keys(options, [path[-1] for path in keys_of(kind)])
    if "band" not in options:
        raise SpecError("band is missing. Give the low and the high edge of the range to correct.")
    for number, row in enumerate(rows_of(document, "measurement"), 1):
        with located(f"measurement {number}"):
            check_keys(row, columns := measurement_keys(kind))
            if missing := [key for key in columns if key not in row]:
                raise SpecError(f"{missing[0]} is missing. Give its name.")
        channels.setdefault(str(row.get("channel")), []).append(str(row["file"]))
    if not channels:
        raise SpecError("there is no measurement. Drop one on the page.")
    return channels if kind == "align" else channels["None"], options


def measurement_keys(kind: str) -> list[str]:
    return ["channel", "file"] if kind == "align" else ["file"]


def designed(document: Document) -> Result:
    if (kind := kind_of(document)) not in MEASURED:
        return design_from(document, Path())
    files, options = call_of(document)
    return MEASURED[kind](files, **options)


def recipes(document: Document, saved: str, output: Path, format: str, word: list[int | str]) -> Document:
    """`word` is the arguments of `quantize`, if it is called."""
    kind, words = kind_of(document), list[str]()
    if saved:
        words, call = ["export", _as_argument(saved)], f"load({saved!r})"
    elif kind not in MEASURED:
        words, call = ["design", SPEC_NAME], f"run({SPEC_NAME!r})"
    else:
        files, options = call_of(document)
        lines = [repr(files), *(f"{key}={'inf' if value == math.inf else value!r}" for key, value in options.items())]
        call = "{}(\n{})".format(kind, "".join(f"    {line},\n" for line in lines))
        if None not in (flags := [_flag(key, value) for key, value in options.items()]):
            inputs = files if isinstance(files, list) else [f"{name}={','.join(files[name])}" for name in files]
            words = [kind, *map(_as_argument, inputs), *(part for flag in flags for part in flag or ())]
    rounding = [part for pair in zip(("--bits", "--fraction-bits"), map(str, word), strict=False) for part in pair]
    command = shlex.join(["phasewright", *words, *rounding, "--format", format, "-o", str(output)])
    quantize = f".quantize({', '.join(map(repr, word))})" * bool(word)
    save = f"design.save({str(output)!r}, {format!r})"
    return {
        "command": command if words else "# No flag takes a table. Use the Python.",
        "python": f"import phasewright as pw\n\ndesign = pw.{call}{quantize}\n{save}\n",
        "spec_name": None if saved or kind in MEASURED else SPEC_NAME,
    }


def _as_argument(name: str) -> str:
    return f"./{name}" if name.startswith("-") else name


def _flag(key: str, value: object) -> list[str] | None:
    parts = value if isinstance(value, list) else [value]
    if any(isinstance(part, list | dict) for part in parts):
        return None
    return [f"--{key.replace('_', '-')}", (":" if key == "band" else ",").join(map(str, parts))]
