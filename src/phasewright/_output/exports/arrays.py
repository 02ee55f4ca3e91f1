"""Coefficients as plain arrays: CSV, NumPy, MATLAB and WAV."""

import io
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from phasewright._output.exports.fidelity import single
from phasewright._output.exports.text import branch_layout, lines_of, number, real_rows, values_of
from phasewright._output.streams import MAX_RINGING, impulse_response
from phasewright._result import Record
from phasewright._spec import FarrowBranches
from phasewright._util.arrays import Reals
from phasewright._util.errors import FileError, warn
from phasewright._util.units import is_rate

# A table of bare numbers, which spreadsheets and `numpy.loadtxt` both read.

_HEADERS = {1: "", 2: "# real,imag\n", 6: "# b0,b1,b2,a0,a1,a2\n"}


def render_csv(record: Record, path: Path) -> str:
    rows = real_rows(values_of(record))
    header = _HEADERS.get(rows.shape[1], "")
    if isinstance(record.coefficients, FarrowBranches):
        header = f"# {branch_layout(record.coefficients)}\n"
    return header + lines_of(",".join(map(number, row)) for row in rows.tolist())


# NumPy's array file: the taps, or the sections.


def render_npy(record: Record, path: Path) -> bytes:
    np.save(stream := io.BytesIO(), values_of(record))
    return stream.getvalue()


# MATLAB's level 5 file. All is stored as doubles, since MATLAB's integer classes round in later arithmetic.


def render_mat(record: Record, path: Path) -> bytes:
    return mat_file(variables_of(record))


def variables_of(record: Record) -> dict[str, Any]:
    variables = record.coefficients.arrays | {"fs": record.fs, "integers": record.integers}
    variables |= asdict(record.fixed_point) if record.fixed_point else {}
    return {name: np.multiply(value, 1.0) for name, value in variables.items() if value is not None}


def mat_file(variables: dict[str, Any]) -> bytes:
    from scipy.io import savemat

    savemat(stream := io.BytesIO(), variables, oned_as="row")
    return stream.getvalue()


# The impulse response as a 32-bit float WAV, for convolvers. It is not normalised.

_MAX_RATE = 2**30 - 1  # The header holds four times this.


def render_wav(record: Record, path: Path) -> bytes:
    return wav_file(held_by_wav(record), record.fs)


def wav_file(samples: Reals, fs: float) -> bytes:
    """With a column for each channel, if there are several."""
    from scipy.io import wavfile

    rate = max(round(fs), 1)
    if rate * samples[0].size > _MAX_RATE:
        raise FileError(f"fs = {fs:g} is too high for a WAV header. Use csv or npy.")
    if rate != fs or not is_rate(fs):
        warn(f"fs = {fs:g} is no audio rate: the WAV says {rate} Hz, and a convolver may resample it. Set fs.")
    wavfile.write(stream := io.BytesIO(), rate, samples)
    return stream.getvalue()


def held_by_wav(record: Record) -> Reals:
    if (response := impulse_response(record.coefficients)) is None:
        raise FileError(f"the impulse response rings for over {MAX_RINGING:,} samples. Use sox, camilladsp or apo.")
    return single(response)
