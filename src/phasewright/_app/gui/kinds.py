"""What the page says of a draft, which is the text of a spec file: its keys' help, and the calls that it stands for."""

import inspect
import math
import re
import shlex
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from phasewright._bank import Result, record_behind
from phasewright._dsp import Response
from phasewright._files.spec_file import keys_of, owners_of
from phasewright._readers import read_response
from phasewright._result import Record
from phasewright._result.job import Document, is_whole, job_of, saved_in
from phasewright._spec import FarrowBranches, spec_to_document
from phasewright._util.errors import PhasewrightError
from phasewright._util.units import rounded_inwards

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


# First drafts: from an example, from measurements, and from a saved design.

_HERE = Path(__file__).parent
# A wheel carries a copy of the clone's folder.
EXAMPLES = _HERE / "examples" if (_HERE / "examples").is_dir() else _HERE.parents[3] / "examples"
FIRST = "lowpass"
_LOW, _HIGH, _AUDIO_RATE = 100, 16000, 48000
_AUDIO = {"band": [_LOW, _HIGH], "fs": _AUDIO_RATE, "numtaps": 1024}
_ULTRASOUND = 4e5  # Hz. No audio analyser measures so high.
_OVERSAMPLING = 2.5  # Leaves the filter room to fade outside its band.


def examples() -> dict[str, str]:
    ways = {name: f"{name}.frd" for name in ("woofer", "tweeter")}
    return {path.stem: path.read_text("utf-8") for path in sorted(EXAMPLES.glob("*.toml"))} | {
        "loudspeaker-equaliser": _equalizer(["loudspeaker.frd"], _AUDIO),
        "loudspeaker-biquads": _equalizer(["loudspeaker.frd"], _AUDIO).replace("numtaps = 1024", "biquads = 6"),
        "two-way-crossover": tomlkit.dumps(job_of("align", ways, _AUDIO | {"crossovers": [2000]})),
    }


def from_measurements(names: list[str]) -> str:
    with suppress(PhasewrightError):  # The design will meet the same fault, and mark it at its field.
        return _equalizer(names, _suiting(read_response(names[0])))
    return _equalizer(names, _AUDIO)


def _equalizer(names: list[str], options: Document) -> str:
    return tomlkit.dumps(job_of("equalize", names, options))


def _suiting(measured: Response) -> Document:
    """For audio, the usual band as far as it was measured. For the rest, the band within 3 dB of the peak."""
    f, gain = measured.f, np.abs(measured.h)
    if 0 <= f[0] < _HIGH / 2 and 2 * _LOW < f[-1] < _ULTRASOUND:
        fs = measured.fs or _AUDIO_RATE
        return _AUDIO | {"band": _plain(max(f[0], _LOW), min(f[-1], _HIGH, fs / _OVERSAMPLING)), "fs": fs}
    passed = f[gain >= gain.max() / math.sqrt(2)]
    low, high = band = _plain(*(passed if len(passed) > 1 else f)[[0, -1]])
    if measured.fs is None and 0 < high < 2 * low:  # Narrow, so a radio would filter it at baseband.
        return {"band": band, "center": (low + high) / 2, "fs": _above(high - low), "numtaps": 31}
    return {"band": band, "fs": measured.fs or _above(max(-low, high)), "numtaps": 63}


def _plain(low: float, high: float) -> list[float]:
    return list(rounded_inwards(Decimal(repr(float(low))), Decimal(repr(float(high))), digits=2, share=0.9))


def _above(width: float) -> float:
    return float(f"{_OVERSAMPLING * width:.2g}")


def from_saved(result: Result) -> str:
    """Empty where the file does not hold all that was asked, as when a measurement was no file."""
    record = record_behind(result)
    if record.job and is_whole(record.job):
        return tomlkit.dumps(saved_in(record.job, Path()))
    request = record.request
    if not record.kind.function or (isinstance(record, Record) and (record.is_equalizer or record.method == "given")):
        return ""
    if isinstance(record, Record) and isinstance(record.coefficients, FarrowBranches):
        request = request | {"fraction": list(record.coefficients.fraction)}
    document: Document = {"fs": result.fs} if result.spec is None else spec_to_document(result.spec)
    document["filter"] = {"type": record.kind.type}
    for *table, key in keys_of(record.kind.type):
        if request.get(key) is not None:
            (document["filter"] if table else document)[key] = request[key]
    return tomlkit.dumps(document)
