"""What the page can ask for. The page keeps the draft; only files and the latest designs are kept here."""

import base64
import copy
import functools
import itertools
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from phasewright._app.gui.draft import edited, faults_of, form_of, grips_of
from phasewright._app.gui.kinds import EXAMPLES, examples, from_measurements, from_saved, recipes, rows_of
from phasewright._bank import Result, record_behind, rendering_of, rounded
from phasewright._design import Design
from phasewright._files import load
from phasewright._files.spec_file import (
    MAX_SPEC_BYTES,
    MEASURED,
    SIZES,
    design_from,
    kind_of,
    options_of,
    parse_document,
)
from phasewright._output import choose_format, extension_of, scale_limit
from phasewright._output.fixed_point import read_word
from phasewright._output.report.coefficients import own_panels
from phasewright._output.report.show import any_chart, any_report
from phasewright._result import RESAMPLER, BankRecord, Record, score_of
from phasewright._result.job import Document
from phasewright._spec import goal_of
from phasewright._util.errors import FileError, PhasewrightError, SpecError, located, quietly
from phasewright._util.files import MEGABYTE, decode, only_files, read_bytes
from phasewright._util.progress import check_cancelled

# The same draft at other sizes and delays.

# Times the design's own. Less delay is what people come for, so there is more of that side.
_SIZES = (0.5, 0.63, 0.8, 0.9, 1, 1.12, 1.25, 1.6, 2)
_DELAYS = (0.25, 0.5, 0.75, 1, 1.25, 1.6)


def tradeoff(document: Document, result: Result) -> Iterator[Document]:
    """The axes, and then each cell, from the nearest to the design outwards."""
    record, is_measured = record_behind(result), kind_of(document) in MEASURED
    key = next((key for key in SIZES if key in options_of(document)), None)
    if key is None or key == "frequencies" or result.error is None:
        raise SpecError("this kind of design has no single error to trade against its size.")
    size = _size(key, options_of(document)[key], result)
    delay = round(getattr(record, "latency" if is_measured else "delay", 0.0), 2)
    sizes = sorted({max(round(size * factor), 1) for factor in _SIZES})
    delays = sorted({round(delay + round(delay * (factor - 1)), 2) for factor in _DELAYS})
    delay_path = ["filter", "latency"] if is_measured else ["delay"]
    if len(delays) == 1 or (is_measured and key != "numtaps"):  # The draft's own rule then stays.
        delays, delay_path = [delay], []
    has_tolerances = any(fact[0] == "tolerances" for fact in any_report(record).facts)
    yield {
        "has_tolerances": has_tolerances,
        "sizes": sizes,
        "delays": delays,
        "size_path": ["filter", key],
        "delay_path": delay_path,
        "own": [size, delay],
    }

    def distance(cell: tuple[int, float]) -> int:
        return abs(sizes.index(cell[0]) - sizes.index(size)) + abs(delays.index(cell[1]) - delays.index(delay))

    for cell in sorted(itertools.product(sizes, delays), key=distance):
        check_cancelled()
        trial = copy.deepcopy(document)
        trial["filter"][key] = cell[0]
        if delay_path:
            (trial["filter"] if is_measured else trial)[delay_path[-1]] = cell[1]
        try:
            found = design_from(trial, Path())
            yield {"cell": cell, "error": found.error, "met": found.met}
        except PhasewrightError as refusal:
            yield {"cell": cell, "error": None, "met": False, "refusal": str(refusal)}


def _size(key: str, asked: Any, result: Any) -> int:
    if isinstance(asked, int):
        return asked
    if key == "biquads":
        return max(len(result.details["filters"]), 1)
    record = record_behind(result)
    parts = getattr(record, "channels", {"": record}).values()
    return sum(one.coefficients.system.order if key == "order" else len(one.coefficients.taps) for one in parts)


# What the page can ask for. The page keeps the draft; only files and the latest designs are kept here.

MAX_UPLOAD_BYTES = 64 * MEGABYTE
MAX_HELD_BYTES = 512 * MEGABYTE
JOBS = ("open", "example", "edit", "design", "tradeoff", "export")


class Session:
    """Each job takes the page's request, and yields its answers."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        self._lent: set[str] = set()  # The files of examples, with which a user's own are not averaged.
        self._edition = 0  # Of the files: a design from an earlier one is not used again.
        self._made = functools.lru_cache(maxsize=16)(self._make)

    def keep(self, name: str, content: bytes) -> None:
        files = self.files | {Path(name).name: content}
        if sum(map(len, files.values())) > MAX_HELD_BYTES:
            raise FileError(
                f"{name}: the files are over {MAX_HELD_BYTES // MEGABYTE} MB in all. Start the designer again."
            )
        self.files, self._edition = files, self._edition + 1
        self._lent.discard(name)

    def answers(self, job: str, request: Document) -> Iterator[Document]:
        try:
            with only_files(self.files), quietly():
                yield from getattr(self, f"_{job}")(request)
        except PhasewrightError as error:
            document = {}
            with suppress(PhasewrightError):
                document = parse_document(request.get("text", ""))
            yield {"faults": faults_of(str(error), document)}

    def _open(self, request: Document) -> Iterator[Document]:
        """A spec file or a saved design replaces the draft. So do measurements, unless it has a use for them."""
        names, text = request["names"], request["text"]
        for name in names:
            with located(path := Path(name)):
                if path.suffix.lower() == ".toml":
                    yield {"text": decode(read_bytes(path, MAX_SPEC_BYTES)), "saved": ""}
                    return
                if path.suffix.lower() == ".json":
                    yield {"text": from_saved(load(path)), "saved": name}
                    return
        if not any(re.search(rf"""["'/]{re.escape(name)}["']""", text) for name in names):
            document = {}
            with suppress(PhasewrightError):
                document = parse_document(text)
            rows = rows_of(document, "measurement")
            if kind_of(document) not in MEASURED or all(str(row.get("file")) in self._lent for row in rows):
                text = from_measurements(names)
            else:
                for index, name in enumerate(names, len(rows)):
                    text = edited(edited(text, ["measurement", index], ""), ["measurement", index, "file"], name)
        yield {"text": text, "saved": ""}

    def _example(self, request: Document) -> Iterator[Document]:
        yield {"text": self._with_its_files(examples()[request["name"]]), "saved": ""}

    def _with_its_files(self, example: str) -> str:
        for path in EXAMPLES.glob("*.*"):
            if f'"{path.name}"' in example and path.name not in self.files:
                self.keep(path.name, path.read_bytes())
                self._lent.add(path.name)
        return example

    def _edit(self, request: Document) -> Iterator[Document]:
        text = request["text"]
        for path, typed in request["edits"]:
            text = edited(text, path, typed)
            if path == ["filter", "type"] and text in examples().values():
                self._with_its_files(text)
        yield {"text": text, "saved": ""}

    def _design(self, request: Document) -> Iterator[Document]:
        document = parse_document(request["text"])
        is_fixed = request["saved"] and not request["text"]
        yield {"form": None if is_fixed else form_of(document), "files": sorted(self.files)}
        result, warnings = self._result(request)
        record = record_behind(result)
        panels = list(any_chart(record).panels)
        panels += own_panels(record, [one.title for one in panels])
        has_grips = request["text"] and record.kind is not RESAMPLER
        goal = goal_of(result.spec) if result.spec and has_grips else None
        report, is_measured = any_report(record), kind_of(document) in MEASURED
        notes = [str(note) for note in report.notes if note.is_warning]
        output, word = self._output(request, result), _word(request, result)
        yield {
            "report": report,
            "warnings": notes or [warning.split("\n")[0] for warning in warnings],
            "met": result.met,
            "use": _worst_ratio(record),
            "panels": panels,
            "grips": [list(grips_of(one, goal, is_measured)) for one in panels],
            "recipes": recipes(request["saved"], output, request["format"], word),
        }

    def _tradeoff(self, request: Document) -> Iterator[Document]:
        yield from tradeoff(parse_document(request["text"]), self._result(request | {"bits": ""})[0])

    def _export(self, request: Document) -> Iterator[Document]:
        result = self._result(request)[0]
        with quietly() as warnings:
            files = rendering_of(result, self._output(request, result), request["format"]).files
        encoded = {path.name: base64.b64encode(content).decode() for path, content in files.items()}
        yield {"files": encoded, "warnings": warnings}

    def _output(self, request: Document, result: Result) -> Path:
        parts = [result] if isinstance(result, Design) else result.values()
        extension = extension_of(choose_format(Path(), request["format"]), any(one.sos is not None for one in parts))
        name = f"filter.{extension}"
        return Path(f"new-{name}" if name in self.files else name)  # A command may not overwrite its input.

    def _result(self, request: Document) -> tuple[Result, list[str]]:
        source = request["text"], request["saved"], self._edition
        if not request["bits"]:
            return self._made(*source)
        limit = scale_limit(choose_format(Path(), request["format"]))
        return self._made(*source, (request["bits"], request["fraction_bits"] or None, limit))

    def _make(self, text: str, saved: str, edition: int, rounding: Any = None) -> tuple[Result, list[str]]:
        with quietly() as warnings:
            if rounding:
                return rounded(self._made(text, saved, edition)[0], *rounding), warnings
            return load(saved) if saved else design_from(parse_document(text), Path()), warnings


def _worst_ratio(record: Record | BankRecord) -> str | None:
    """In per cent, of the tolerances that the user stated. An equaliser's spec also holds limits of its own."""
    if isinstance(record, BankRecord):
        return _worst_ratio(record.ratio) if record.is_pair else None
    if record.spec is None or (record.is_equalizer and not goal_of(record.spec).bands[0].stated):
        return None
    if record.kind is RESAMPLER:
        return f"{100 * (record.error or 0):,.1f}"
    score = score_of(record)
    checks = score.all
    if record.is_equalizer:
        checks = [check for check in score.checks if check.target.number == 1]
    normalized_errors = [check.normalized.highest for check in checks if check.is_stated and not check.target.hard]
    return f"{100 * max(normalized_errors):,.1f}" if normalized_errors else None


def _word(request: Document, result: Result) -> list[int | str]:
    """`quantize` knows nothing of the format's device, so it is told the scale that the device led to."""
    if not request["bits"]:
        return []
    bits, fraction_bits = read_word(request["bits"], request["fraction_bits"] or None)
    if scale_limit(request["format"]) and isinstance(record := record_behind(result), Record) and record.fixed_point:
        bits, fraction_bits = record.fixed_point.bits, record.fixed_point.fraction_bits
    return [bits or "auto", *([] if fraction_bits is None else [fraction_bits])]
