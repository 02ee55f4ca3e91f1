"""The impulse response as a 32-bit float WAV, for convolvers. It is not normalised."""

import io
from pathlib import Path

from phasewright._base.arrays import Reals
from phasewright._base.errors import FileError, warn
from phasewright._base.units import is_rate
from phasewright._output.exports.fidelity import single
from phasewright._output.filtering import MAX_RINGING, impulse_response
from phasewright._record import Record

_MAX_RATE = 2**30 - 1  # The header holds four times this.


def render(record: Record, path: Path) -> bytes:
    return encoded(held(record), record.fs)


def encoded(samples: Reals, fs: float) -> bytes:
    """With a column for each channel, if there are several."""
    from scipy.io import wavfile

    rate = max(round(fs), 1)
    if rate * samples[0].size > _MAX_RATE:
        raise FileError(f"fs = {fs:g} is too high for a WAV header. Use csv or npy.")
    if rate != fs or not is_rate(fs):
        warn(f"fs = {fs:g} is no audio rate: the WAV says {rate} Hz, and a convolver may resample it. Set fs.")
    wavfile.write(stream := io.BytesIO(), rate, samples)
    return stream.getvalue()


def held(record: Record) -> Reals:
    if (response := impulse_response(record.coefficients)) is None:
        raise FileError(f"the impulse response rings for over {MAX_RINGING:,} samples. Use sox, camilladsp or apo.")
    return single(response)
