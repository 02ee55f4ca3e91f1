"""Running a filter or a bank over a signal, block after block. A whole signal is one block."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phasewright._result import AnyRecord, BankRecord, channels_of
from phasewright._spec import Structure, as_variable_delay
from phasewright._util.arrays import Complexes, as_array
from phasewright._util.errors import SpecError, shown

MAX_RINGING = 1 << 23  # Samples.
_SILENT = 1e-9  # What the end of an impulse response that is cut off may sum to: less than float32 resolves.


class Stream:
    """A filter that keeps its state between calls. Time is the last axis, and the blocks may have any lengths."""

    def __init__(self, coefficients: Structure) -> None:
        self._coefficients = coefficients
        self._dtype = complex if coefficients.is_complex else float
        self._channels: tuple[int, ...] | None = None
        self._state: Any = None

    def __call__(self, x: ArrayLike, *, fraction: ArrayLike | None = None) -> Complexes:
        """Filter the next block. A variable delay takes `fraction`: one μ, or one for each sample."""
        block = samples_of(x)
        if self._channels is None:
            self._channels = block.shape[:-1]
        if block.shape[:-1] != self._channels:
            raise SpecError(
                f"x has the shape {block.shape}, and the blocks before it had {self._channels} ahead of the axis of "
                "time, which is the last. Keep the channels, or start another stream."
            )
        if block.dtype.kind == "c":
            self._dtype = complex
        block = block.astype(self._dtype, copy=False)
        step = self._coefficients.filter_block
        if fraction is not None:
            variable = as_variable_delay(self._coefficients)
            step = partial(variable.filter_block, fraction=variable.checked_fraction(fraction, block.shape))
        if not block.size:
            return block.copy()
        y, self._state = step(block, self._state)
        return y


class BankStream:
    """A stream for each filter of a bank. The first axis of a result has an entry for each."""

    def __init__(self, bank: BankRecord) -> None:
        self._bank = bank
        self._streams = [Stream(record.coefficients) for record in bank.channels.values()]
        self._sources, self._delays = [one.sources for one in channels_of(bank)], bank.delays
        self._waiting: dict[int, Complexes] = {}  # What each delay line holds.

    def __call__(self, x: ArrayLike) -> Complexes:
        """Filter the next block."""
        block = samples_of(x)
        if self._bank.kind.splits:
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


def output_channels(bank: AnyRecord, inputs: int) -> int:
    if not isinstance(bank, BankRecord):
        return inputs
    if bank.kind.splits:
        return inputs * len(bank.channels)
    if inputs not in (1, len(names := bank.inputs)):
        raise SpecError(
            f"the signal has {inputs:,} channels, and the bank {len(names)}: {', '.join(names)}. "
            "Give one for each, or one for all."
        )
    return len(bank.channels)


def filtered(given: Structure | BankRecord, x: ArrayLike, axis: int, fraction: ArrayLike | None = None) -> Complexes:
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


def impulse_response(coefficients: Structure) -> Complexes | None:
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
