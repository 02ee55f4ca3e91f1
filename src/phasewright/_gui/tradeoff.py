"""The same draft at other sizes and delays."""

import copy
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from phasewright._bank import Result, record_behind
from phasewright._base.errors import PhasewrightError, SpecError
from phasewright._base.progress import check_cancelled
from phasewright._files.spec_file import MEASURED, SIZES, design_from, kind_of, options_of
from phasewright._output.show import any_report
from phasewright._record.job import Document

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
