"""Plain-text layout for a terminal."""

import locale
import sys
import textwrap
from collections.abc import Sequence

WIDTH = 100
_SPELLED = {"μ": "mu", "µ": "u", "π": "pi", "ω": "w", "±": "+/-", "°": " deg", "×": "x", "·": "*", "−": "-", "²": "^2"}


def printable(text: object) -> str:
    """Text from a user's file, with no control character that a terminal would act on."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in str(text))


def encodable(text: str) -> str:
    """Spell out what standard output or a text file could not encode, as under Windows' code pages."""
    for encoding in (getattr(sys.stdout, "encoding", None) or "utf-8", locale.getpreferredencoding(False)):
        for letter in set(text):
            if not letter.encode(encoding, "ignore"):
                text = text.replace(letter, _SPELLED.get(letter, ascii(letter)[1:-1]))
    return text


def columns(rows: Sequence[Sequence[str]]) -> str:
    rows = [[encodable(printable(cell)) for cell in row] for row in rows]
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    return "\n".join("  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def bullets(items: Sequence[str]) -> str:
    return "\n".join(
        textwrap.fill(printable(item), WIDTH, initial_indent="  - ", subsequent_indent="    ") for item in items
    )
