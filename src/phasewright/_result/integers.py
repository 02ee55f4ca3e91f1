"""A rounded filter in integer arithmetic: its exact output, and what that arithmetic costs.

Taps, and each section in direct form I, sum their products in an accumulator that cannot overflow, and round once:

    y[n] = fit((b0·x[n] + b1·x[n-1] + b2·x[n-2] - a1·y[n-1] - a2·y[n-2] + half) >> fraction_bits)

`half` is 0 to truncate, and `fit` saturates or wraps. The rounding error of section k reaches the output through
G_k = (1/A_k)·H_(k+1)···H_K. Taken as white, it has the variance 1/12 and, if truncated, the mean -1/2, in steps of the
data word. The largest output for inputs within ±1 is Σ|h[n]|. See L. B. Jackson, "On the interaction of roundoff noise
and dynamic range in digital filters", 1970.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from phasewright._result.record import MAX_BITS, MIN_BITS, Record
from phasewright._spec import DirectForm, FarrowBranches, RateChain, RateStage, Sections, Taps
from phasewright._util.arrays import Complexes, Indices, Reals, as_array
from phasewright._util.errors import SpecError, shown
from phasewright._util.units import choice, whole_number

ROUNDED_STRUCTURES = (Taps, Sections, FarrowBranches)  # Those that can be in fixed point.

_EXACT_BITS = 53  # Doubles hold integers up to this size exactly, and BLAS multiplies only floats.
_DECAY = 14  # Time constants, to 1e-6, over which the impulse response of sections is followed.
_MOST_SAMPLES, _MOST_WORK = 1 << 23, 1 << 26  # Of that response; and of it times the sections.
_MOST_CYCLE_WORK = 100_000  # Samples times sections, in one run of the search for limit cycles.


@dataclass(frozen=True)
class Arithmetic:
    """How a device treats its samples."""

    data_bits: int
    wraps: bool = False
    rounds: bool = False  # To the nearest, with halves going up.

    @classmethod
    def read(cls, data_bits: object, overflow: object, rounding: object) -> Self:
        return cls(
            whole_number("data_bits", data_bits, MIN_BITS, MAX_BITS),
            choice("overflow", overflow, ("saturate", "wrap")) == "wrap",
            choice("rounding", rounding, ("truncate", "nearest")) == "nearest",
        )

    @property
    def full_scale(self) -> int:
        """Samples run from minus this to one under it."""
        return 1 << (self.data_bits - 1)


def check_simulable(record: Record) -> None:
    if type(record.coefficients) not in (*ROUNDED_STRUCTURES, DirectForm, RateChain):
        raise SpecError(f"there is no integer arithmetic for {record.coefficients.name}. Use apply.")
    if record.fixed_point is None:
        raise SpecError("the design's coefficients are not integers. Call quantize() first, or add --bits.")
    if isinstance(record.coefficients, FarrowBranches):
        raise SpecError(
            "devices differ in how they round a variable delay's products. Simulate one branch or fraction, as "
            "analyze(taps, spec).quantize(bits, fraction_bits)."
        )


def simulated(record: Record, x: ArrayLike, arithmetic: Arithmetic) -> NDArray[Any]:
    """The device's output along the last axis, from rest: integers, or whole complex numbers."""
    check_simulable(record)
    assert record.fixed_point is not None
    given, limit = as_array(x), arithmetic.full_scale
    if given.dtype.kind not in "iufc" or not given.ndim:
        raise SpecError(f"x = {shown(x)}: give an array of integer samples.")
    is_complex = given.dtype.kind == "c" or record.coefficients.is_complex
    parts = np.stack([given.real, given.imag], axis=-1) if is_complex else given[..., None]
    is_whole = given.dtype.kind in "iu" or np.array_equal(parts, np.rint(parts))
    if not (is_whole and -limit <= parts.min(initial=0) and parts.max(initial=0) < limit):
        raise SpecError(
            f"x = {shown(x)}: data_bits = {arithmetic.data_bits} holds whole numbers from {-limit:,} to {limit - 1:,}. "
            "Scale and round the signal, or give more bits."
        )
    y, shift, integers = np.array(parts, np.int64, order="C"), record.fixed_point.fraction_bits, record.integers
    if isinstance(record.coefficients, RateChain):
        for stage in record.coefficients.with_values(integers).stages:
            y = _through_stage(stage, shift, y, arithmetic)
        return y[..., 0] + 1j * y[..., 1] if is_complex else y[..., 0]
    for signal in y.reshape(-1, *y.shape[-2:]) if y.size else ():  # Each has a row for each sample.
        if integers.ndim == 1:
            signal[:] = _through_taps(integers, shift, signal, arithmetic)
        else:
            signal.T[:] = [_through_sections(integers, shift, part, arithmetic) for part in signal.T.tolist()]
    return y[..., 0] + 1j * y[..., 1] if is_complex else y[..., 0]


def _through_taps(taps: NDArray[Any], shift: int, x: Indices, arithmetic: Arithmetic) -> Indices:
    """The samples are cut into groups of bits so short that their sums are exact in doubles. The lowest goes first."""
    growth = int(_tap_sum(taps)).bit_length()
    if growth - shift + arithmetic.data_bits > 62:
        raise SpecError(f"the filter has a gain of 2^{growth - shift}, which no word holds. Lower it.")
    width, wanted = _EXACT_BITS - growth, shift - arithmetic.rounds  # To round, one more bit is kept at first.
    taps = taps.astype(complex if x.shape[1] == 2 else float)
    total, dropped = np.zeros_like(x), 0  # The sum so far, without so many of its lowest bits.
    for place in range(0, arithmetic.data_bits, width):
        group = x >> place if place + width >= arithmetic.data_bits else (x >> place) & ((1 << width) - 1)
        products = np.convolve(group.astype(float).view(taps.dtype)[:, 0], taps)[: len(x), None]
        total >>= max(min(place, wanted) - dropped, 0)
        dropped = max(min(place, wanted), 0)
        total += products.view(float).astype(np.int64) << (place - dropped)
    y = total >> (wanted - dropped) if wanted >= dropped else total << -wanted
    y, limit = (y + 1) >> 1 if arithmetic.rounds else y, arithmetic.full_scale
    return ((y + limit) & (2 * limit - 1)) - limit if arithmetic.wraps else y.clip(-limit, limit - 1)


def _through_stage(stage: RateStage, shift: int, x: Indices, arithmetic: Arithmetic) -> NDArray[np.int64]:
    """Each phase of a resampler's stage is an FIR filter, of which some outputs are kept."""
    newest, phase = np.divmod(np.arange(0, x.shape[-2] * stage.up, stage.down), stage.up)
    y = np.zeros((*x.shape[:-2], len(phase), x.shape[-1]), np.int64)
    for number, taps in enumerate(stage.phases):
        kept = np.flatnonzero(phase == number)
        for channel in np.ndindex(x.shape[:-2]) if kept.size else ():
            y[channel][kept] = _through_taps(taps, shift, x[channel], arithmetic)[newest[kept]]
    return y


def _through_sections(sos: Indices, shift: int, x: list[int], arithmetic: Arithmetic) -> list[int]:
    """In Python's integers, since the sum of five products of 32 bits may not fit in 64."""
    limit, half = arithmetic.full_scale, (1 << shift) // 2 if arithmetic.rounds else 0
    for b0, b1, b2, _, a1, a2 in sos.tolist():
        x1 = x2 = y1 = y2 = 0
        y = []
        for x0 in x:
            y0 = (b0 * x0 + b1 * x1 + b2 * x2 - a1 * y1 - a2 * y2 + half) >> shift
            if not -limit <= y0 < limit:
                y0 = (y0 + limit) % (2 * limit) - limit if arithmetic.wraps else min(max(y0, -limit), limit - 1)
            x1, x2, y1, y2 = x0, x1, y0, y1
            y.append(y0)
        x = y
    return x


def _tap_sum(h: NDArray[Any]) -> float:
    """The most that the real or the imaginary part of the output reaches, for such parts within ±1."""
    return float(np.abs(h.real).sum() + np.abs(h.imag).sum())


@dataclass(frozen=True, eq=False)
class Figures:
    """What integer arithmetic does to a filter. Errors are in steps of the data word, whatever its length."""

    impulse: Complexes  # The response to the output,
    largest: Complexes  # and to the section, or at the fraction, that needs the most headroom.
    inner_gain: float = 0.0  # The peak gain to any section's output, over the whole filter's or over 1.
    noise: float = 0.0  # The r.m.s. about the offset.
    offsets: tuple[float, float] = (0.0, 0.0)  # If truncated, and if rounded to the nearest.
    most_error: float = 1.0  # Truncation never moves the output further, and rounding half as far.

    @property
    def headroom(self) -> float:
        """The largest value anywhere, as a share of the input's full scale."""
        return _tap_sum(self.largest)

    @property
    def headroom_bits(self) -> int:
        return max(math.ceil(math.log2(self.headroom or 1)), 0)


def figures_of(record: Record) -> Figures | None:
    """The figures of a rounded design, or None if it rings for too long to follow."""
    given = record.coefficients
    if isinstance(given, FarrowBranches):  # Its rounding depends on the device's structure.
        taps = np.vander(np.linspace(*given.fraction, 65), len(given.branches), increasing=True) @ given.branches
        return Figures(given.branches[0], max(taps, key=_tap_sum))
    if isinstance(given, Taps):
        variance, *offsets = _rounding_error(given.taps)
        return Figures(given.taps, given.taps, noise=math.sqrt(variance), offsets=(offsets[0], offsets[1]))
    assert isinstance(given, Sections)
    gaps = 1 - np.abs(given.system.poles)
    length = _DECAY / gaps.min(initial=0.5) + 4 * np.sum(1 / gaps) if gaps.min(initial=1) > 0 else math.inf
    if length > min(_MOST_SAMPLES, _MOST_WORK / len(given.sos)):
        return None
    return _figures_of_sections(given.sos, fft.next_fast_len(int(length) // 2 + 8 * len(given.sos), real=True) * 2)


def _figures_of_sections(sos: Reals, length: int) -> Figures:
    """Impulse responses come from an inverse FFT that is long enough for them to die away."""
    z = np.exp(-2j * np.pi * fft.rfftfreq(length))
    head, largest, inner = np.ones(len(z), complex), np.zeros(1), 0.0
    for row in sos:
        head *= np.polyval(row[2::-1], z) / np.polyval(row[:2:-1], z)
        impulse = fft.irfft(head)
        largest, inner = max(largest, impulse, key=_tap_sum), max(inner, np.abs(head).max())
    rest, power, offsets, most = np.ones(len(z), complex), 0.0, np.zeros(2), 0.0
    for row in sos[::-1]:
        rest /= np.polyval(row[:2:-1], z)
        path, (variance, *means) = fft.irfft(rest), _rounding_error(row)
        power += variance * path @ path
        offsets += np.multiply(means, rest[0].real)
        most += _tap_sum(path)
        rest *= np.polyval(row[2::-1], z)
    inner /= max(np.abs(head).max(), 1)
    return Figures(impulse, largest, inner, math.sqrt(power), (offsets[0], offsets[1]), most)


def _rounding_error(coefficients: Complexes) -> tuple[float, float, float]:
    """Its variance, and its mean if truncated and if rounded. Coarse coefficients leave it only a few values."""
    grain = next(
        (2.0**-bits for bits in range(16) if not (np.ravel(coefficients).view(float) * 2**bits % 1).any()), 0.0
    )
    return (1 - grain**2) / 12, (grain - 1) / 2, grain / 2 % 0.5


def limit_cycle(record: Record, figures: Figures, rounds: bool) -> Indices | None:
    """The largest output that was found to go on after an impulse has died away. None if that takes too long."""
    assert record.fixed_point is not None
    h, integers = figures.impulse, record.integers
    if isinstance(record.coefficients, Taps) or not h.any():
        return np.zeros(1, int)
    height = math.ceil(4 * figures.most_error / np.abs(h).max())  # It starts from outside any cycle.
    settled = int(np.flatnonzero(np.abs(h) * height > 0.05)[-1]) + 1
    if (length := settled + max(settled // 4, 256)) * len(integers) > _MOST_CYCLE_WORK:
        return None
    wide, shift = Arithmetic(1024, rounds=rounds), record.fixed_point.fraction_bits
    runs = (_through_sections(integers, shift, [first * height] + [0] * length, wide) for first in (1, -1, 2))
    return max((np.array(y[settled:]) for y in runs), key=lambda end: np.abs(end).max())


def worst_input(h: Complexes, arithmetic: Arithmetic) -> NDArray[Any]:
    """The samples at full scale that drive the output, or its real part, highest at their end."""
    limit = arithmetic.full_scale
    real, imaginary = (np.where(part[::-1] < 0, -limit, limit - 1) for part in (h.real, -h.imag))
    return real + 1j * imaginary if np.iscomplexobj(h) else real
