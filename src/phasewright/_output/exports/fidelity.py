"""Measuring a design again, in the numbers that its device will hold."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasewright._dsp import Cascade
from phasewright._output.exports.text import values_of
from phasewright._result import (
    AnyRecord,
    BankRecord,
    ChainScore,
    Check,
    Record,
    Score,
    channels_of,
    quotient,
    score,
    score_of,
)
from phasewright._spec import MAX_TAPS, RateChain, Sections, Taps, goal_of
from phasewright._util.errors import FileError, warn

# A design sits right on its hard limits, so that any rounding passes them. This much is let go:
_HARD_SLACK = 1.001  # times a limit, which is 0.01 dB;
_PIN_SLACK = 1e-6  # and off a pin, which is a few steps of float32 at 1.
_RUINED = 2.0  # Times the design's error,
_HARMLESS = 1e-6  # unless it stays under this.


def single(values: NDArray[Any]) -> NDArray[Any]:
    """In little-endian float32."""
    if (peak := np.abs(values).max()) > np.finfo(np.float32).max:
        raise FileError(f"a coefficient of {peak:.3g} is too large for float32. Lower the gain, or use csv.")
    return values.astype("<f4")


def still_meets(result: AnyRecord, held: Callable[[Record], NDArray[Any]], path: Path, form: str, remedy: str) -> bool:
    """Return whether the taps or sections that `held` gives meet the tolerances. Warn of what that `form` loses."""
    if isinstance(result, BankRecord) and result.is_pair:
        first, second = map(held, result.channels.values())
        return _ratio_meets(result, first, second, f"{path}: {form}", remedy)
    verdicts = [
        _channel_meets(one.record, held(one.record), ": ".join(filter(None, (str(path), one.name, form))), remedy)
        for one in channels_of(result)
    ]
    return result.met and all(verdicts)


def _channel_meets(record: Record, held: NDArray[Any], form: str, remedy: str) -> bool:
    if np.array_equal(held, values_of(record)):
        return record.met
    held = held.astype(float)
    if isinstance(record.coefficients, RateChain):
        chain = ChainScore.of(replace(record, coefficients=record.coefficients.with_values(held)))
        if record.met and not chain.met:
            warn(f"{form}, {'; '.join(chain.misses())}. Use the format c, which holds doubles.")
        return record.met and chain.met
    coefficients = Taps(held) if held.ndim == 1 else Sections(held)
    if coefficients.pole_radius >= 1 > record.coefficients.pole_radius:
        warn(f"{form}, the filter is unstable: a pole has the radius {coefficients.pole_radius:.9g}. {remedy}")
        return False
    if record.spec is None:
        return record.met
    if len(held) > MAX_TAPS:
        warn(f"{form}, the filter has over {MAX_TAPS:,} taps, and was not measured again. {remedy}")
        return record.met
    return _judged(record, score_of(replace(record, coefficients=coefficients)), form, remedy)


def _ratio_meets(pair: BankRecord, first: NDArray[Any], second: NDArray[Any], form: str, remedy: str) -> bool:
    """A pair is judged by first / second."""
    assert pair.spec is not None
    first, second = first.astype(float), second.astype(float)
    if first.ndim == 2:
        if (radius := Sections(np.vstack([first, second])).pole_radius) >= 1:
            warn(f"{form}, the pair is unstable: a pole has the radius {radius:.9g}. {remedy}")
            return False
        system = quotient(first, second).system
    elif max(len(first), len(second)) > MAX_TAPS:
        warn(f"{form}, a filter has over {MAX_TAPS:,} taps, and the pair was not measured again. {remedy}")
        return pair.met
    else:
        system = Cascade([first], [second])
        # The roots of so many taps would take hours.
        system.critical_points = pair.ratio.coefficients.system.critical_points
    return _judged(pair.ratio, score(system, goal_of(pair.spec), pair.ratio.delay, is_allpass=True), form, remedy)


def _judged(record: Record, score: Score, form: str, remedy: str) -> bool:
    if record.met and (miss := next(filter(None, map(_miss, score.misses)), None)):
        warn(f"{form}, {miss}. {remedy}")
        return False
    if record.error is not None and score.error is not None and score.error > max(_RUINED * record.error, _HARMLESS):
        is_within = record.met and all(check.is_stated for check in score.all)
        if not is_within:
            warn(f"{form}, the error grows from {record.error:.3g} to {score.error:.3g}. {remedy}")
    return record.met


def _miss(check: Check) -> str | None:
    name, normalized = check.target.name, check.normalized
    if (off := check.off_pin) is not None:
        return None if off <= _PIN_SLACK else f"{name} is no longer pinned: it is off by {off:.3g}"
    if check.target.hard and normalized.highest <= _HARD_SLACK:
        return None
    return f"{name} misses its {check.kind}: it needs {normalized.highest:.6g} times as much"
