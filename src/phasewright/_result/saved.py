"""A design or a bank as JSON, and back. The newest format is written, and all are read."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from phasewright._result import schema
from phasewright._result.job import opened_in, saved_in
from phasewright._result.kinds import PAIR, SYSTEM, WAYS, kind_of_request, saved_types
from phasewright._result.record import AnyRecord, BankRecord, FixedPoint, Record, check_channels, check_names
from phasewright._result.schema import check, damaged, fits
from phasewright._spec import (
    RateChain,
    RateGoal,
    Sections,
    goal_of,
    spec_from_document,
    spec_to_document,
    structure_from_document,
)
from phasewright._util.errors import FileError, Note, Topic, located, shown

FORMAT = 3
_WARNING = "Warning: "


def to_json(record: AnyRecord, folder: Path | None = None) -> str:
    """Strict JSON, with a line for each top-level key. The channels of a bank are laid out likewise.

    The job is left out unless there is a `folder` for its paths to start from.
    """
    document = {
        "format": FORMAT,
        **{name: getattr(record, name) for name in ("fs", "status", "met", "error", "lower_bound", "delay")},
        "notes": [_WARNING + str(note) if note.is_warning else str(note) for note in record.notes],
        "filter": record.request,
        "details": record.details,
        "spec": record.spec and spec_to_document(record.spec),
        "display": record.display,
    }
    if record.job and folder is not None:
        document["job"] = saved_in(record.job, folder)
    if isinstance(record, Record):
        word = record.fixed_point and asdict(record.fixed_point)
        document |= {"latency": record.latency, "fixed_point": word}
        own = record.coefficients.to_document()
        assert own.keys().isdisjoint({*document, "job", "objective", "channels"}), "A structure uses a design's key."
        document |= {"b": None, "a": None} | own
        if record.objective:
            document["objective"] = record.objective
    lines = [f' "{key}": {json.dumps(_strict(value), allow_nan=False)}' for key, value in document.items()]
    if isinstance(record, BankRecord):
        channels = (f" {json.dumps(name)}: {to_json(one).rstrip()}" for name, one in record.channels.items())
        lines.append(' "channels": {\n' + ",\n".join(channels) + "\n }")
    return "{\n" + ",\n".join(lines) + "\n}\n"


def from_json(text: str) -> Record:
    return _design_from(_parse(text))


def any_from_json(text: str, folder: Path) -> AnyRecord:
    document = _parse(text)
    record = _bank_from(document) if _is_bank(document) else _design_from(document)
    job = document.get("job")
    return replace(record, job=opened_in(job, folder)) if isinstance(job, dict) else record


def _parse(text: str) -> dict[str, Any]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        is_toml = "=" in text[:1000] and not text.lstrip().startswith("{")
        remedy = "A spec file goes to run() or `design`." if is_toml else "It may be cut short or edited: restore it."
        raise FileError(f"this is not a saved design: it is not valid JSON ({error}). {remedy}") from None
    if not isinstance(document, dict) or "format" not in document:
        raise FileError("this is not a saved design: it has no 'format' key. Give a file that phasewright wrote.")
    if type(version := document["format"]) not in (int, float) or not version >= 1:
        raise damaged("format", version, "expected 1 or more")
    if version not in range(1, FORMAT + 1):
        raise FileError(f"format = {shown(version)}: this version reads up to {FORMAT}. Upgrade phasewright.")
    return document


def _is_bank(document: dict[str, Any]) -> bool:
    return "channels" in document and document.get("format") != 1  # In format 1 an unknown key is ignored.


def _check_document(document: dict[str, Any], layout: type) -> None:
    document["display"] = document.get("display") or {}
    check(document, layout)
    if (kind := document["filter"]["type"]) not in (known := saved_types(of_banks=layout is schema.SavedBank)):
        raise damaged("filter.type", kind, f"expected one of {', '.join(known)}")
    for key in ("filter", "details", "display", "objective", "job"):
        schema.check_depth(key, document.get(key))


def _verdict_in(document: dict[str, Any]) -> dict[str, Any]:
    """The fields that a design and a pair have in common."""
    check(document, schema.Verdict)
    with located("spec"):
        spec = None if document["spec"] is None else spec_from_document(document["spec"])
    if spec is not None and spec.fs != document["fs"]:
        raise damaged("fs", document["fs"], f"it differs from the spec's, {shown(spec.fs)}")
    figures = {
        key: None if document[key] is None else float(document[key]) for key in ("error", "lower_bound", "delay")
    }
    return {"spec": spec, "status": document["status"], "details": _with_infinities(document["details"]), **figures}


def _notes_in(document: dict[str, Any]) -> Iterator[Note]:
    for index, sentence in enumerate(document["notes"]):
        match document.get("note_parts"):  # Some files mark their warnings there, and not in the sentence.
            case [*parts] if index < len(parts) and isinstance(parts[index], list) and parts[index][2:] == [True]:
                sentence = _WARNING + sentence
        topic: Topic = "before-rounding" if sentence.startswith("Before rounding: ") else "other"
        yield Note(topic, sentence.removeprefix(_WARNING), is_warning=sentence.startswith(_WARNING))


def _design_from(document: dict[str, Any]) -> Record:
    if _is_bank(document):
        raise FileError("this is a bank of several filters. Take one out with `export --channel NAME`.")
    _check_document(document, schema.SavedDesign)
    for row in document["details"].get("measurements", ()):
        schema.check_figures(row)
    display = {key: value for key, value in document["display"].items() if fits({key: value}, schema.Display)}
    lost = [key for key in document["display"] if key not in display]
    word = document["fixed_point"]
    record = Record(
        **_verdict_in(document),
        coefficients=structure_from_document(document),
        request=document["filter"],
        met=document["met"],
        display=display,
        notes=(
            *_notes_in(document),
            *(Note("input", f"display.{key} was damaged in the file, and is left out.") for key in lost),
        ),
        fixed_point=word and FixedPoint(word["bits"], word["fraction_bits"]),
        objective=document.get("objective"),
        fs=float(document["fs"]),
        latency=float(document["latency"]),
    )
    _check_agreement(record)
    return record


def _bank_from(document: dict[str, Any]) -> BankRecord:
    _check_document(document, schema.SavedBank)
    check_names(document["channels"], "saved designs")
    channels, request = {}, document["filter"]
    for name, channel in document["channels"].items():
        with located(f"channels.{name}"):
            channels[name] = _design_from(channel)
    check_channels(channels)
    with located("filter"):
        _check_routing(request, list(channels))
    bank = BankRecord(channels=channels, request=request, notes=tuple(_notes_in(document)), whole_met=document["met"])
    if bank.fs != document["fs"]:
        raise damaged("fs", document["fs"], f"it differs from the channels', {shown(bank.fs)}")
    if bank.is_pair:
        return _checked_pair(replace(bank, **_verdict_in(document)))
    if not document["details"] or fits(document, schema.System):
        return replace(bank, details=document["details"], display=document["display"])
    lost = Note("input", "The figures of the system were damaged in the file, and are left out.")
    return replace(bank, notes=(*bank.notes, lost))


def _check_routing(request: dict[str, Any], names: list[str]) -> None:
    kind = kind_of_request(request)
    if kind is WAYS or "crossovers" in request:
        check(request, schema.Ways)
    if kind is WAYS and len(request["crossovers"]) != len(names) - 1:
        raise damaged("crossovers", request["crossovers"], f"there are {len(names)} ways")
    if len(request.get("delays", names)) != len(names):
        raise damaged("delays", request["delays"], f"there are {len(names)} channels")
    inputs = request.get("inputs", {})
    if kind is SYSTEM and {name for fed in inputs.values() for name in fed} != set(names):
        raise damaged("inputs", inputs, "they must feed every channel, and no other")


def _checked_pair(pair: BankRecord) -> BankRecord:
    halves = pair.channels.values()
    if list(pair.channels) != ["first", "second"] or len({half.fixed_point for half in halves}) > 1:
        raise damaged("channels", list(pair.channels), "a pair is first and second, in one kind of number")
    if not all(half.is_allpass and isinstance(half.coefficients, Sections) for half in halves):
        raise damaged("filter.type", PAIR.type, "it does not fit the coefficients")
    if pair.spec is None:
        raise damaged("spec", None, "a pair has one")
    goal_of(pair.spec).check_bounded(pair.ratio.coefficients.system)
    return pair


def _check_agreement(record: Record) -> None:
    """Keys that are each valid can still contradict one another."""
    kind, given, spec = record.kind, record.coefficients, record.spec
    if type(given) not in kind.structures or (kind.is_allpass and not given.is_allpass(1e-3)):
        raise damaged("filter.type", kind.type, "it does not fit the coefficients")
    if kind.has_spec != (spec is not None):
        raise damaged("filter.type", kind.type, "the spec is null" if spec is None else "it takes no spec")
    if record.fixed_point and (given.values is None or not record.fixed_point.holds(given.values)):
        raise damaged("fixed_point", asdict(record.fixed_point), "it does not fit the coefficients")
    if isinstance(given, RateChain) and spec is not None:
        RateGoal(spec, *given.ratio)
    elif spec is not None:
        goal_of(spec).check_bounded(given.system)
    if record.is_equalizer:
        band = next(iter(goal_of(spec).targets), None) if spec else None
        if band is None or not band.has_plant or band.is_stop or band.high - band.low < 1e-12:
            raise damaged("filter.equalize", record.request["equalize"], "the spec has no measured band")
        if not given.system.response(band.dense_grid).any():
            raise damaged(
                "b", given.arrays.get("sos", given.arrays.get("b")), "an equaliser cannot be 0 across its band"
            )


def _strict(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    return [_strict(item) for item in value] if isinstance(value, list) else value


def _with_infinities(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_infinities(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_infinities(item) for item in value]
    return float(value) if value in ("inf", "-inf") else value
