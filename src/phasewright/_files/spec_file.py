"""Spec files: TOML whose keys are the arguments of `Spec`, `Band` and the design functions.

A job file is one for `equalize` or `align`. It has a [[measurement]] for each file, in place of bands.
"""

import inspect
import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

import phasewright
from phasewright._bank import Result
from phasewright._readers import READER_KEYS, file_behind, is_named, read_response
from phasewright._result import FILTER_KINDS
from phasewright._result.job import Document, is_whole, measurement_rows, paths_in, with_absolute_paths, with_paths
from phasewright._spec import MAX_PLANTS, SCALAR_KEYS, SPEC_KEYS, Band, Mask, Spec, Stage, spec_from_document
from phasewright._util.errors import FileError, SpecError, check_keys, located, shown, suggestion
from phasewright._util.files import MEGABYTE, PathLike, as_path, decode, names_several, read_bytes

_FUNCTIONS = {kind.type: kind.function for kind in FILTER_KINDS if kind.function}
KINDS = tuple(_FUNCTIONS)  # The types that a spec file can have.
MEASURED = tuple(kind.type for kind in FILTER_KINDS if kind.is_job)  # Their functions are imported only when needed.
_DESIGNERS: dict[str, Callable[..., Result]] = {
    kind: getattr(phasewright, function) for kind, function in _FUNCTIONS.items() if kind not in MEASURED
}
SIZES = ("numtaps", "order", "biquads", "frequencies")  # Each replaces the others.
_KEYS = {kind: inspect.signature(designer).parameters for kind, designer in _DESIGNERS.items()}
_FILTER_KEYS = {"type"}.union(*_KEYS.values())
_COEFFICIENT_KEYS = ["sos", "b", "a", "b_imag", "a_imag"]
# Where each key belongs, and where else it may stand.
_HOMES = {
    **dict.fromkeys(_FILTER_KEYS - {"spec"}, "under [filter]"),
    **dict.fromkeys((attribute.name for attribute in fields(Mask)), "under a [[mask]]"),
    **dict.fromkeys((attribute.name for attribute in fields(Band)), "under a [[band]]"),
    **dict.fromkeys(("sos", "b", "a", "file", "stages"), "under [plant]"),
    **dict.fromkeys(SCALAR_KEYS, "above the first [table]"),
}
_ALSO = {
    "under [filter]": ["stages"],
    "under a [[band]]": ["delay"],
    "under a [[mask]]": ["input_imag", *(one.name for one in fields(Mask))],
}
MAX_SPEC_BYTES = 16 * MEGABYTE
_MAX_KEY_PARTS = 20  # tomllib's time and memory grow as the square of this.
_TYPESET = str.maketrans("“”„‘’−–\xa0", '"""\'\'-- ')
_SYNTAX_REMEDY = (
    'Write values as in fs = "48 kHz", edges = [0, 0.5], hard = true or file = "data/a.s2p", each key once. '
    "Start a comment with #, and each band with [[band]], in double brackets."
)


@dataclass(frozen=True)
class SpecFile:
    path: Path
    document: dict[str, Any]

    @classmethod
    def read(cls, path: PathLike) -> Self:
        with located(path := as_path(path)):
            return cls(path, parse_document(decode(read_bytes(path, MAX_SPEC_BYTES))))

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """Return it with other values for some keys. None drops a key, and paths start from the working folder."""
        if not changes:
            return self
        kind, options = kind_of(self.document), dict(options_of(self.document))
        document, new = self.document | {"filter": options}, dict(changes)
        if kind in MEASURED:
            if "measurement" in new:
                document |= with_absolute_paths({"measurement": measurement_rows(kind, new.pop("measurement"))})
            new = with_absolute_paths({"filter": new})["filter"]
            if any(new.get(key) is not None for key in SIZES):
                new = dict.fromkeys(SIZES) | new
        places = keys_of(kind, self.document)
        for key, value in new.items():
            table = document if (key,) in places else options
            table[key] = value
            if value is None:
                del table[key]
        return replace(self, document=document)

    @property
    def files(self) -> dict[str, str]:
        """The paths of the files that it reads, by a role that tells them apart."""
        return {role: str(self.path.parent / name) for role, name in _file_entries(self.document)}

    @property
    def fraction(self) -> object:
        """Its range as written, if the file is for a variable delay."""
        if kind_of(self.document) != "farrow":
            return None
        return options_of(self.document).get("fraction", _KEYS["farrow"]["fraction"].default)

    def named_files(self) -> list[Path]:
        """Itself, and every file that any of its values names, even under a key that is misspelt or misplaced."""
        paths = (folder / text for text in set(_texts(self.document)) for folder in (self.path.parent, Path()))
        files = [file for path in paths if (file := file_behind(str(path)))]
        return [self.path, *(Path(file) for file in files if os.path.isfile(file))]  # noqa: PTH113 (it takes any text)

    def spec(self) -> Spec:
        with located(self.path):
            return _spec_in(self.document, self.path.parent)

    def design(self) -> Result:
        with located(self.path):
            return design_from(self.document, self.path.parent)


def options_of(document: Document) -> Document:
    return options if isinstance(options := document.get("filter"), dict) else {}


def kind_of(document: Document) -> str:
    """An unknown one counts as the default, and is refused when it is designed."""
    return kind if (kind := str(options_of(document).get("type")).lower()) in KINDS else "fir"


def takes_spec(kind: str) -> bool:
    return "spec" in _KEYS.get(kind, ())


def owners_of(kind: str) -> list[Callable[..., Any]]:
    """Return the functions and classes whose arguments are the keys of a kind. The first designs it."""
    function = getattr(phasewright, _FUNCTIONS[kind])
    if kind == "align":  # It hands most of its keys on.
        return [function, phasewright.equalize]
    return [function, Spec] if takes_spec(kind) else [function]


def keys_of(kind: str, document: Document | None = None) -> dict[tuple[str, ...], inspect.Parameter]:
    """Return each key that holds one value, by its path. A job's `fs` and `center` stay where `document` has them."""
    own = {name: one for owner in owners_of(kind) for name, one in inspect.signature(owner).parameters.items()}
    for name in ("spec", "bands", "plant", "plants", "response", "channels"):
        own.pop(name, None)
    on_top = set(SCALAR_KEYS)
    if kind in MEASURED:
        on_top &= {"fs", *(document or {})} - options_of(document or {}).keys()
    return {(name,) if name in on_top else ("filter", name): own[name] for name in own}


def _file_entries(document: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Give a role and the name of each file that a job, a plant or a gain is read from."""
    if kind_of(document) in MEASURED:
        yield from ((f"job {number}", name) for number, name in enumerate(paths_in(document)))

    def tables(value: object) -> list[dict[str, Any]]:
        return [one for one in (value if isinstance(value, list) else [value]) if isinstance(one, dict)]

    plants = tables(document.get("plant")) + tables(document.get("plants"))
    stages = [stage for plant in plants for stage in tables(plant.get("stages"))]
    gains = [gain for band in tables(document.get("band")) for gain in tables(band.get("gain"))]
    for number, table in enumerate(plants + stages + gains):
        for key in ("file", "stimulus"):
            if isinstance(table.get(key), str):
                yield f"{key} {number}", table[key]


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from _texts(item)


def design_from(document: dict[str, Any], folder: Path) -> Result:
    """`folder` is where the paths in the document start from."""
    if kind_of(document) in MEASURED:
        return _run_job(document, folder)
    _check_places(document)
    request = document.get("filter")
    if not isinstance(request, dict):
        raise SpecError("there is no [filter] table. Add one, with numtaps.")
    options = dict(request)
    with located("[filter]"):
        kind = options.pop("type", "fir")
        if not isinstance(kind, str) or kind.lower() not in KINDS:
            raise SpecError(f"type = {shown(kind)} is not known. {suggestion(kind, KINDS)}")
        designer = _DESIGNERS[kind.lower()]
        parameters = _KEYS[kind.lower()]
        strays = [] if "type" in request else [key for key in options if key in _FILTER_KEYS and key not in parameters]
        if strays:
            types = " or ".join(f'"{name}"' for name in sorted(_KEYS) if strays[0] in _KEYS[name])
            raise SpecError(f'{strays[0]} is no key of the default type, "fir". Add type = {types}, or drop it.')
        check_keys(options, [name for name in parameters if name not in ("spec", *SPEC_KEYS)])
        size = next(iter(parameters.values()))
        if size.default is size.empty and size.name not in options:
            remedy = "the output's sample rate" if size.name == "fs_out" else 'a number, or "auto"'
            raise SpecError(f"{size.name} is missing. Give {remedy}.")
    if "spec" in parameters:
        return designer(spec=_spec_in(document, folder), **options)
    if unused := [key for key in document if key != "filter" and key not in parameters]:
        raise SpecError(f'a {kind} filter has no use for {unused[0]}. Drop it, or use type = "fir".')
    return designer(**{key: value for key, value in document.items() if key != "filter"}, **options)


def _run_job(document: Document, folder: Path) -> Result:
    kind = kind_of(document)
    keys = [path[-1] for path in keys_of(kind)]
    top = {key: value for key, value in document.items() if key not in ("filter", "measurement")}
    _check_job_keys(top, ["filter", "measurement", *(key for key in SCALAR_KEYS if key in keys)], keys)
    options = with_paths({"filter": options_of(document)}, lambda name: _path_in(folder, name))["filter"]
    del options["type"]
    with located("[filter]"):
        check_keys(options, keys)
        if twice := top.keys() & options.keys():
            raise SpecError(f"{min(twice)} stands above the first [table] too. Drop one of them.")
        if "band" not in options:
            raise SpecError("band is missing. Give the low and the high edge of the range to correct.")
    rows = document.get("measurement")
    rows = [rows] if isinstance(rows, dict) else rows
    if not isinstance(rows, list) or not rows or not all(isinstance(row, dict) for row in rows):
        raise SpecError('there is no [[measurement]]. Add one for each file, with file = "...".')
    channels: dict[str, list[Document]] = {}
    for number, row in enumerate(rows, 1):
        with located(f"measurement {number}"):
            name, source = _measurement(row, kind, keys, folder)
        channels.setdefault(name, []).append(source)
    for key, value in ({"measurement": rows} | options).items():
        if not is_whole(value):
            raise SpecError(
                f"{key} was given as an object in memory, such as a Response, which a result does not keep. "
                f"Give it again, as in run(result, {key}=...), or make the result from a file."
            )
        if isinstance(value, dict) and key not in READER_KEYS and "file" not in value:
            options[key] = _by_channel(value, list(channels))
    return owners_of(kind)[0](channels if kind == "align" else channels[""], **top, **options)


def _check_job_keys(table: Document, own: list[str], of_filter: list[str]) -> None:
    for key in table:
        if key in of_filter and key not in own:
            home = "above the first [table]" if key == "fs" else "under [filter]"
            raise SpecError(f"{key} = {shown(table[key])} is in the wrong place. Move it {home}.")
    check_keys(table, own)


def _measurement(row: Document, kind: str, of_filter: list[str], folder: Path) -> tuple[str, Document]:
    """Return the name of a row's channel, which is empty for `equalize`; and its file with its reading options."""
    _check_job_keys(row, ["file", *READER_KEYS, *(["name"] if kind == "align" else [])], of_filter)
    if "file" not in row:
        raise SpecError("file is missing. Give the path of the measurement.")
    source = with_paths({"measurement": row}, lambda name: _path_in(folder, name))["measurement"]
    if kind != "align":
        return "", source
    name = source.pop("name" if "name" in source else "channel", None)
    if name is None:
        raise SpecError('name is missing. Say which channel it is of, as in name = "left".')
    return str(name), source


def _by_channel(table: Document, names: list[str]) -> Document:
    """Restore the channels' names in the keys of a table. We read keys in lower case, and TOML parts them at dots."""
    spelled = {part.lower(): part for name in names for part in (name, name.partition(".")[0])}
    flat: Document = {}
    for key, value in table.items():
        is_nested = isinstance(value, dict) and "file" not in value
        flat |= {f"{key}.{inner}": one for inner, one in value.items()} if is_nested else {key: value}
    return {
        "+".join(part if part in names else spelled.get(part.strip(), part) for part in str(key).split("+")): value
        for key, value in flat.items()
    }


def _path_in(folder: Path, name: object, table: str = "measurement") -> str:
    # In double quotes, TOML reads the \t of "data\tweeter.frd" as a tab.
    if not isinstance(name, str) or not name or re.search(r"[\0-\x1f]", name):
        raise SpecError(f"file = {shown(name)}: give the path of a measurement, in quotes, with / between folders.")
    if names_several(folder / name) and not is_named(folder / name):
        raise SpecError(f"file = {shown(name)} is not one file. For several, give each under a [[{table}]] of its own.")
    return str(folder / name)


def _spec_in(document: dict[str, Any], folder: Path) -> Spec:
    _check_places(document)
    entries = {key: value for key, value in document.items() if key != "filter"}
    if isinstance(plant := entries.get("plant"), dict):
        with located("[plant]"):
            entries["plant"] = _plant(plant, folder)
    if isinstance(entries.get("plants"), list):
        entries["plants"] = _each("plant", entries["plants"][: MAX_PLANTS + 1], lambda table: _plant(table, folder))
    if isinstance(bands := entries.get("band"), list) and all(isinstance(band, dict) for band in bands):
        entries["band"] = _each("band", bands, lambda table: _band(table, folder))
    return spec_from_document(entries)


def _each(word: str, tables: list[Any], read: Callable[[dict[str, Any]], object]) -> list[object]:
    found = []
    for number, table in enumerate(tables, 1):
        with located(f"{word} {number}"):
            if not isinstance(table, dict):
                raise SpecError(f'{shown(table)} is no table. Write {{ file = "..." }}, or {{ sos = [...] }}.')
            found.append(read(table))
    return found


def _band(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Its gain may be a measurement."""
    if not isinstance(gain := table.get("gain"), dict) or "file" not in gain:
        return table
    with located("gain"):
        check_keys(gain, ["file", *READER_KEYS])
        return table | {"gain": _plant(gain, folder)}


def _stage(table: dict[str, Any], folder: Path) -> Stage:
    check_keys(table, ["fs", "cic", *_COEFFICIENT_KEYS, "file", *READER_KEYS])
    system = {key: value for key, value in table.items() if key not in ("fs", "cic")}
    return Stage(_plant(system, folder) or None, fs=table.get("fs"), cic=table.get("cic"))


def _plant(table: dict[str, Any], folder: Path) -> Any:
    if isinstance(table.get("stages"), list) and len(table) == 1:
        return {"stages": _each("stage", table["stages"], lambda stage: _stage(stage, folder))}
    if "stages" in table:
        raise SpecError("stages must be a list of tables, and the plant's only key. Make all the rest a stage too.")
    check_keys(table, [*_COEFFICIENT_KEYS, "file", "stages", *READER_KEYS])
    if "file" not in table:
        if unused := [key for key in table if key in READER_KEYS]:
            raise SpecError(f"{unused[0]} is an option for reading a measurement. Add file, or drop it.")
        return table
    if rivals := [key for key in table if key in _COEFFICIENT_KEYS]:
        raise SpecError(f"file and {rivals[0]} both give the plant. Drop one of them.")
    options = dict(table)
    path = _path_in(folder, options.pop("file"), "plants")
    if isinstance(options.get("stimulus"), str):
        options["stimulus"] = folder / options["stimulus"]
    return read_response(path, **options)


def _check_places(document: dict[str, Any]) -> None:
    """In TOML a key belongs to the table above it, which catches people who add `fs` at the end."""
    if kind_of(document) in MEASURED:
        raise SpecError("a job file has no bands to measure a filter against. Give a spec file with a [[band]].")
    if "measurement" in document and "type" not in document:
        kind = shown(options_of(document).get("type", "fir"))
        raise SpecError(f'type = {kind} takes no [[measurement]]. Write type = "equalize" or "align" under [filter].')
    lists: dict[str, list[Any]] = {key: value for key, value in document.items() if isinstance(value, list)}
    bands, masks, plants = (lists.get(key, []) for key in ("band", "mask", "plants"))
    tables = [
        ("", "above the first [table]", document),
        ("[filter]: ", "under [filter]", document.get("filter")),
        ("[plant]: ", "under [plant]", document.get("plant")),
        *((f"band {number}: ", "under a [[band]]", band) for number, band in enumerate(bands, 1)),
        *((f"mask {number}: ", "under a [[mask]]", mask) for number, mask in enumerate(masks, 1)),
        *((f"plant {number}: ", "under [plant]", plant) for number, plant in enumerate(plants, 1)),
    ]
    for label, place, table in tables:
        table = table if isinstance(table, dict) else {}
        for key, value in table.items():
            if key == "type" and label.startswith("band"):
                raise SpecError(f"{label}type = {shown(value)}: a band has no type. For a stop band, write gain = 0.")
            if place == "under [plant]" and (key == "cic" or (key == "fs" and (value == "analog" or "cic" in table))):
                raise SpecError(
                    f"{label}{key} = {shown(value)} belongs to a stage. Write stages = [{{ fs = ..., ... }}]."
                )
            if _HOMES.get(key, place) != place and key not in _ALSO.get(place, ()):
                raise SpecError(f"{label}{key} = {shown(value)} is in the wrong place. Move it {_HOMES[key]}.")
    check_keys(document, (*SPEC_KEYS, "filter"))


def parse_document(text: str) -> dict[str, Any]:
    """Read TOML as people type it: with keys in any letter case, and the quotes and dashes of a word processor."""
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
        raise FileError(f"{shown(line.strip())} is not valid TOML: {error}. {_SYNTAX_REMEDY}") from None
    except SpecError:
        raise
    except (RecursionError, ValueError):
        raise FileError("a value is nested too deeply or has too many digits. Write it plainly.") from None


def typed_value(typed: str) -> Any:
    """Read one TOML value, as it is typed into a form or a shell: words need no quotes."""
    try:
        value = tomllib.loads(f"value = {typed}")["value"]
    except (ValueError, RecursionError):
        return typed
    return value if isinstance(value, str | int | float | list | dict) else typed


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
