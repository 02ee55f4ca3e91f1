"""The AD9361's filter file, as its Linux driver parses it. The same Q15 taps serve to transmit and to receive."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from phasewright._base.arrays import Reals
from phasewright._base.errors import FileError, warn
from phasewright._base.units import frequency_text, is_rate
from phasewright._output.exports.wording import comment, lines_of, values_of
from phasewright._record import FixedPoint, Record

FRACTION_BITS = 15
_ONE = 1 << FRACTION_BITS
_GROUP, _MAX_TAPS = 16, 128
_MAX_PLAIN_TAPS, _MAX_DATA_RATE = 64, 61.44e6  # Past either, the filter must also change the rate.
_MIN_RATE = 25e6 / 12
_MAX_RATES = ((64, 2 * _MAX_DATA_RATE), (96, 320e6 / 3), (128, 80e6))  # Up to this many taps, the clock allows this fs.


def held(record: Record) -> Reals:
    return np.rint(values_of(record) * _ONE) / _ONE


def render(record: Record, path: Path) -> str:
    words = held(record) * _ONE
    if len(words) > _MAX_TAPS:
        raise FileError(f"the AD9361 takes {_MAX_TAPS} taps at most, and these are {len(words):,}. Lower numtaps.")
    if words.min() < -_ONE or words.max() >= _ONE:
        peak = np.abs(words).max() / _ONE
        raise FileError(f"the AD9361 takes taps under 1 in size, and one is {peak:.6g}. Lower the gain.")
    factor = 1 if len(words) <= _MAX_PLAIN_TAPS and record.fs <= _MAX_DATA_RATE else 2
    highest = next(rate for taps, rate in _MAX_RATES if len(words) <= taps)
    if is_rate(record.fs) and not _MIN_RATE <= record.fs <= highest:
        warn(
            f"the AD9361 runs {len(words)} taps at {frequency_text(_MIN_RATE, highest)}, and fs is "
            f"{frequency_text(record.fs)}. Design at the rate of its FIR filter, with fewer taps if need be."
        )
    elif factor > 1:
        warn(
            f"past {_MAX_PLAIN_TAPS} taps or {frequency_text(_MAX_DATA_RATE)} the AD9361 must interpolate and "
            "decimate, so the file says INT 2 and DEC 2. Set its sample rate to fs/2."
        )
    # Interpolation loses its factor in gain, which only the taps can make up. The receiver adds a fixed 6 dB.
    is_doubled = bool(factor > 1 and 2 * np.abs(words).max() <= _ONE)
    if is_doubled:
        words = np.minimum(2 * words, _ONE - 1)  # A half-band filter's centre tap is one step short.
    elif factor > 1:
        warn("a tap is over 1/2, so the taps cannot be doubled for INT 2, and the AD9361 will transmit 6 dB low.")
    settings = [f"TX 3 GAIN 0 INT {factor}", f"RX 3 GAIN {-12 if is_doubled else -6} DEC {factor}"]  # 3: both channels.
    pairs = (f"{word},{word}" for word in np.pad(words, (0, -len(words) % _GROUP)).astype(int))
    return comment("#", replace(record, fixed_point=FixedPoint(16, FRACTION_BITS + is_doubled))) + lines_of(
        [*settings, *pairs]
    )
