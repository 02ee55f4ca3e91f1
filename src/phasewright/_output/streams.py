"""Running a filter or a bank over a signal, block after block. A whole signal is one block."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from phasewright._result import BankRecord
from phasewright._spec import Coefficients
from phasewright._util.arrays import Complexes, Reals, as_array
from phasewright._util.errors import SpecError, shown

MAX_RINGING = 1 << 23  # Samples.
_SILENT = 1e-9  # What the end of an impulse response that is cut off may sum to: less than float32 resolves.
# Convolution by FFT wins from so many taps and samples, if their product is large too.
_FFT_LENGTH, _FFT_PRODUCT = 96, 1 << 20


class Stream:
    """A filter that keeps its state between calls. Time is the last axis, and the blocks may have any lengths."""

    def __init__(self, coefficients: Coefficients) -> None:
        self._coefficients, self._taps = coefficients, coefficients.taps
        self._dtype = complex if coefficients.is_complex else float
        self._channels: tuple[int, ...] | None = None
        self._state: Complexes = np.zeros(0)

    def __call__(self, x: ArrayLike, *, fraction: ArrayLike | None = None) -> Complexes:
        """Filter the next block. A variable delay takes `fraction`: one μ, or one for each sample."""
        block = samples_of(x)
        if self._channels is None:
            self._channels, self._state = block.shape[:-1], self._at_rest(block.shape[:-1])
        if block.shape[:-1] != self._channels:
            raise SpecError(
                f"x has the shape {block.shape}, and the blocks before it had {self._channels} ahead of the axis of "
                "time, which is the last. Keep the channels, or start another stream."
            )
        if block.dtype.kind == "c":
            self._dtype = complex
        block = block.astype(self._dtype, copy=False)
        fractions = None if fraction is None else _fractions(self._coefficients, fraction, block.shape)
        if not block.size:
            return block.copy()
        if self._taps is None:
            return self._recursive(block)
        # The state of an FIR filter is its latest input, so its taps may change from one block to the next.
        past = np.concatenate([self._state, block], axis=-1)
        self._state = past[..., block.shape[-1] :].copy()
        if fractions is None:
            return _convolved(past, self._taps)
        return self._delayed(past, fractions)

    def _at_rest(self, channels: tuple[int, ...]) -> Reals:
        given = self._coefficients
        if given.sos is not None:
            return np.zeros((len(given.sos), *channels, 2))
        if self._taps is not None:
            return np.zeros((*channels, len(self._taps) - 1))
        return np.zeros((*channels, max(len(part) for part in (given.b, given.a) if part is not None) - 1))

    def _recursive(self, block: Complexes) -> Complexes:
        from scipy import signal

        given = self._coefficients
        if given.sos is not None:
            y, self._state = signal.sosfilt(given.sos.copy(), block, zi=self._state)
        else:
            y, self._state = signal.lfilter(given.b, given.a, block, zi=self._state)
        return y

    def _delayed(self, past: Complexes, fractions: Reals) -> Complexes:
        """Farrow's structure: each branch filters the signal, and Horner's rule joins them."""
        if not fractions.ndim:
            return _convolved(past, taps_at(self._coefficients, fractions))
        assert self._coefficients.branches is not None
        highest, *others = self._coefficients.branches[::-1]
        y = _convolved(past, highest)
        for branch in others:
            y = y * fractions + _convolved(past, branch)
        return y


class BankStream:
    """A stream for each filter of a bank. The first axis of a result has an entry for each."""

    def __init__(self, bank: BankRecord) -> None:
        self._bank = bank
        self._streams = [Stream(record.coefficients) for record in bank.channels.values()]
        self._sources, self._delays = bank.sources, bank.delays
        self._waiting: dict[int, Complexes] = {}  # What each delay line holds.

    def __call__(self, x: ArrayLike) -> Complexes:
        """Filter the next block."""
        block = samples_of(x)
        if self._bank.splits:
            inputs = [block] * len(self._streams)
        elif block.ndim > 2:
            raise SpecError(f"x has the shape {block.shape}. Give one axis of time and one of channels.")
        else:
            rows = np.atleast_2d(block)
            output_channels(self._bank, len(rows))
            inputs = [(1.0 * rows[np.mod(sources, len(rows))]).sum(axis=0) for sources in self._sources]
        return np.array([self._delayed(index, self._streams[index](one)) for index, one in enumerate(inputs)])

    def _delayed(self, index: int, block: Complexes) -> Complexes:
        if not self._delays[index]:
            return block
        waiting = self._waiting.get(index, np.zeros((*block.shape[:-1], self._delays[index])))
        ready, self._waiting[index] = np.split(np.concatenate([waiting, block], axis=-1), [block.shape[-1]], axis=-1)
        return ready


def output_channels(bank: BankRecord, inputs: int) -> int:
    if bank.splits:
        return inputs * len(bank.channels)
    if inputs not in (1, len(names := bank.input_names)):
        raise SpecError(
            f"the signal has {inputs:,} channels, and the bank {len(names)}: {', '.join(names)}. "
            "Give one for each, or one for all."
        )
    return len(bank.channels)


def filtered(given: Coefficients | BankRecord, x: ArrayLike, axis: int, fraction: ArrayLike | None = None) -> Complexes:
    """Filter a whole signal along `axis`, from rest."""
    samples = samples_of(x)
    if not isinstance(axis, int | np.integer) or not -samples.ndim <= axis < samples.ndim:
        raise SpecError(f"axis = {shown(axis)}: x has the shape {samples.shape}. Use 0 to {samples.ndim - 1}.")
    block = np.moveaxis(samples, axis, -1)
    if fraction is not None and as_array(fraction).shape == samples.shape:
        fraction = np.moveaxis(as_array(fraction), axis, -1)
    y = BankStream(given)(block) if isinstance(given, BankRecord) else Stream(given)(block, fraction=fraction)
    return np.moveaxis(y, -1, axis % samples.ndim - samples.ndim)  # Counted from the end: a bank may add an axis.


def samples_of(x: ArrayLike) -> NDArray[Any]:
    samples = as_array(x)
    if samples.dtype.kind not in "biufc" or not samples.ndim:
        raise SpecError(f"x = {shown(x)}: give an array of samples.")
    return samples


def taps_at(coefficients: Coefficients, fraction: ArrayLike) -> Complexes:
    if as_array(fraction).ndim:
        raise SpecError(f"fraction = {shown(fraction)}: give one number.")
    one = _fractions(coefficients, fraction, ())
    assert coefficients.branches is not None
    return one ** np.arange(len(coefficients.branches)) @ coefficients.branches


def impulse_response(coefficients: Coefficients) -> Complexes | None:
    """The response until it has died away, or None if that takes more than `MAX_RINGING` samples."""
    if coefficients.taps is not None:
        return coefficients.taps
    radius = max(coefficients.pole_radius, 0.5)
    if radius >= 1:
        return None
    decay = math.log(_SILENT * (1 - radius)) / math.log(radius)
    length = decay + 4 * sum(1 / (1 - abs(pole)) for pole in coefficients.system.poles)
    if length > MAX_RINGING:
        return None
    response = Stream(coefficients)(np.eye(1, int(length) + coefficients.system.length)[0])
    tails = np.cumsum(np.abs(response[::-1]))
    return response[: max(np.count_nonzero(tails > _SILENT), 1)]


def _convolved(past: Complexes, taps: Complexes) -> Complexes:
    """The outputs for which all the taps lie on `past`."""
    count = past.shape[-1] - len(taps) + 1
    # An FFT would smear one NaN over a whole block, earlier samples included.
    if min(count, len(taps)) >= _FFT_LENGTH and count * len(taps) >= _FFT_PRODUCT and np.isfinite(past).all():
        return _overlap_save(past, taps, count)
    if past.ndim == 1:
        return np.convolve(past, taps, "valid")
    rows = [np.convolve(row, taps, "valid") for row in past.reshape(-1, past.shape[-1])]
    return np.array(rows).reshape(*past.shape[:-1], count)


def _overlap_save(past: Complexes, taps: Complexes, count: int) -> Complexes:
    """The state is already the overlap, so this copies less than SciPy's overlap-add."""
    forward, back = (fft.fft, fft.ifft) if np.iscomplexobj(past) else (fft.rfft, fft.irfft)
    size = fft.next_fast_len(min(8 * len(taps), past.shape[-1]), real=True)
    step = size - len(taps) + 1
    padded = np.concatenate([past, np.zeros((*past.shape[:-1], -count % step))], axis=-1)
    spectra = forward(sliding_window_view(padded, size, axis=-1)[..., ::step, :])
    spectra *= forward(taps, size)
    return back(spectra, size)[..., len(taps) - 1 :].reshape(*past.shape[:-1], -1)[..., :count]


def _fractions(coefficients: Coefficients, fraction: ArrayLike, shape: tuple[int, ...]) -> Reals:
    """The checked fractions for a block of that shape."""
    if coefficients.branches is None:
        raise SpecError("this filter has one delay, and takes no fraction. Design a variable one with farrow.")
    fractions, (low, high) = as_array(fraction), coefficients.fraction
    if fractions.dtype.kind not in "iuf" or not ((low - 1e-9 <= fractions) & (fractions <= high + 1e-9)).all():
        raise SpecError(
            f"fraction = {shown(fraction)}: the filter is for {low:g} to {high:g}. Take whole samples off by "
            "shifting the signal, or design for a wider range."
        )
    if fractions.shape not in ((), shape[-1:], shape):
        raise SpecError(
            f"fraction has the shape {fractions.shape}. Give one, or one for each of {shape[-1]:,} samples."
        )
    return fractions.astype(float)
