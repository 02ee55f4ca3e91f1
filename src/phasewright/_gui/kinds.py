"""What the page says of a draft, which is the text of a spec file: its keys' help, and the calls that it stands for."""

import inspect
import re
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

from phasewright._files.spec_file import owners_of
from phasewright._record.job import Document

SPEC_NAME = "filter.toml"


def rows_of(document: Document, key: str) -> list[Document]:
    rows = document.get(key)
    return rows if isinstance(rows, list) and all(isinstance(row, dict) for row in rows) else []


def help_of(*owners: Callable[..., Any] | str) -> dict[str, str]:
    """What the docstrings of these classes or kinds say of each parameter."""
    functions = (one for owner in owners for one in (owners_of(owner) if isinstance(owner, str) else [owner]))
    texts = (inspect.getdoc(one) or "" for one in functions)
    entries = (entry for text in texts for entry in re.findall(r"(?m)^(\w[\w, ]*)\n((?: {4}.*\n)+)", text))
    return {name: " ".join(text.replace("`", "").split()) for names, text in entries for name in names.split(", ")}


def recipes(saved: str, output: Path, format: str, word: list[int | str]) -> Document:
    """`word` is the arguments of `quantize`, if it is called."""
    words, call = ["design", SPEC_NAME], f"run({SPEC_NAME!r})"
    if saved:
        words, call = ["export", f"./{saved}" if saved.startswith("-") else saved], f"load({saved!r})"
    rounding = [part for pair in zip(("--bits", "--fraction-bits"), map(str, word), strict=False) for part in pair]
    quantize = f".quantize({', '.join(map(repr, word))})" if word else ""
    save = f"design.save({str(output)!r}, {format!r})"
    return {
        "command": shlex.join(["phasewright", *words, *rounding, "--format", format, "-o", str(output)]),
        "python": f"import phasewright as pw\n\ndesign = pw.{call}{quantize}\n{save}\n",
        "spec_name": None if saved else SPEC_NAME,
    }
