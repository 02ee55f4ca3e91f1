"""What the page can ask for. The page keeps the draft; only files and the latest designs are kept here."""

import base64
import functools
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from phasewright._analysis import Check, MaskCheck, score_of
from phasewright._bank import Result, record_behind, rendering_of, rounded
from phasewright._base.errors import FileError, PhasewrightError, located, quietly
from phasewright._base.files import MEGABYTE, decode, only_files, read_bytes
from phasewright._design import Design
from phasewright._files import load
from phasewright._files.spec_file import MAX_SPEC_BYTES, MEASURED, design_from, kind_of, parse_document
from phasewright._fixed_point import read_word
from phasewright._gui import starts
from phasewright._gui.editing import edited
from phasewright._gui.form import faults_of, form_of
from phasewright._gui.grips import grips_of
from phasewright._gui.kinds import recipes, rows_of
from phasewright._gui.tradeoff import tradeoff
from phasewright._output import choose_format, extension_of, scale_limit
from phasewright._output.show import any_chart, any_report
from phasewright._record import BankRecord, Record
from phasewright._record.job import Document
from phasewright._spec import goal_of
from phasewright._view.own import own_panels

MAX_UPLOAD_BYTES = 64 * MEGABYTE
MAX_HELD_BYTES = 512 * MEGABYTE
JOBS = ("open", "example", "edit", "design", "tradeoff", "export")


class Desk:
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
                    yield {"text": starts.from_saved(load(path)), "saved": name}
                    return
        if not any(re.search(rf"""["'/]{re.escape(name)}["']""", text) for name in names):
            document = {}
            with suppress(PhasewrightError):
                document = parse_document(text)
            rows = rows_of(document, "measurement")
            if kind_of(document) not in MEASURED or all(str(row.get("file")) in self._lent for row in rows):
                text = starts.from_measurements(names)
            else:
                for index, name in enumerate(names, len(rows)):
                    text = edited(edited(text, ["measurement", index], ""), ["measurement", index, "file"], name)
        yield {"text": text, "saved": ""}

    def _example(self, request: Document) -> Iterator[Document]:
        yield {"text": self._with_its_files(starts.examples()[request["name"]]), "saved": ""}

    def _with_its_files(self, example: str) -> str:
        for path in starts.EXAMPLES.glob("*.*"):
            if f'"{path.name}"' in example and path.name not in self.files:
                self.keep(path.name, path.read_bytes())
                self._lent.add(path.name)
        return example

    def _edit(self, request: Document) -> Iterator[Document]:
        text = request["text"]
        for path, typed in request["edits"]:
            text = edited(text, path, typed)
            if path == ["filter", "type"] and text in starts.examples().values():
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
        goal = goal_of(result.spec) if result.spec and request["text"] else None
        report, is_measured = any_report(record), kind_of(document) in MEASURED
        notes = [str(note) for note in report.notes if note.is_warning]
        output, word = self._output(request, result), _word(request, result)
        yield {
            "report": report,
            "warnings": notes or [warning.split("\n")[0] for warning in warnings],
            "met": result.met,
            "use": _worst_use(record),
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


def _worst_use(record: Record | BankRecord) -> str | None:
    """In per cent, of the tolerances that the user stated. An equaliser's spec also holds limits of its own."""
    if isinstance(record, BankRecord):
        return _worst_use(record.ratio) if record.is_pair else None
    if record.spec is None or (record.is_equalizer and not goal_of(record.spec).bands[0].stated):
        return None
    score = score_of(record)
    checks: list[Check | MaskCheck] = [*score.checks, *score.masks]
    if record.is_equalizer:
        checks = [check for check in score.checks if check.target.number == 1]
    uses = [check.used.highest for check in checks if check.is_stated and not check.target.hard]
    return f"{100 * max(uses):,.1f}" if uses else None


def _word(request: Document, result: Result) -> list[int | str]:
    """`quantize` knows nothing of the format's device, so it is told the scale that the device led to."""
    if not request["bits"]:
        return []
    bits, fraction_bits = read_word(request["bits"], request["fraction_bits"] or None)
    if scale_limit(request["format"]) and isinstance(record := record_behind(result), Record) and record.fixed_point:
        bits, fraction_bits = record.fixed_point.bits, record.fixed_point.fraction_bits
    return [bits or "auto", *([] if fraction_bits is None else [fraction_bits])]
