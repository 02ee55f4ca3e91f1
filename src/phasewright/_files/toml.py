"""TOML as people type it: with keys in any letter case, and the quotes and dashes of a word processor."""

import re
import tomllib
from pathlib import Path
from typing import Any

from phasewright._base.errors import FileError, SpecError, shown
from phasewright._base.files import MEGABYTE, decode, read_bytes

MAX_SPEC_BYTES = 16 * MEGABYTE
_MAX_KEY_PARTS = 20  # tomllib's time and memory grow as the square of this.
_TYPESET = str.maketrans("“”„‘’−–\xa0", '"""\'\'-- ')
_REMEDY = (
    'Write values as in fs = "48 kHz", edges = [0, 0.5], hard = true or file = "data/a.s2p", each key once. '
    "Start a comment with #, and each band with [[band]], in double brackets."
)


def read_document(path: Path) -> dict[str, Any]:
    return parse_document(decode(read_bytes(path, MAX_SPEC_BYTES)))


def parse_document(text: str) -> dict[str, Any]:
    if text.lstrip().startswith("{"):
        raise FileError("this is JSON, not a TOML spec file. A saved design opens with load().")
    if re.search(
        rf"""(?m)(?:^|[{{,])[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){{{_MAX_KEY_PARTS}}}""", text
    ):
        raise FileError(f"a key has over {_MAX_KEY_PARTS} dotted parts. No key of a spec file has more than two.")
    try:
        try:
            return _lower_case_keys(tomllib.loads(text))
        except tomllib.TOMLDecodeError:
            return _lower_case_keys(tomllib.loads(text.translate(_TYPESET)))  # From a word processor.
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
        raise FileError(f"{shown(line.strip())} is not valid TOML: {error}. {_REMEDY}") from None
    except SpecError:
        raise
    except (RecursionError, ValueError):
        raise FileError("a value is nested too deeply or has too many digits. Write it plainly.") from None


def _lower_case_keys(value: Any) -> Any:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return [_lower_case_keys(item) for item in value]
    if not isinstance(value, dict):
        return value
    lowered: dict[str, Any] = {}
    for key, item in value.items():
        if key.lower() in lowered:
            raise SpecError(f"the key {shown(key)} is written twice, in different letter case. Spell it one way.")
        lowered[key.lower()] = _lower_case_keys(item)
    return lowered
