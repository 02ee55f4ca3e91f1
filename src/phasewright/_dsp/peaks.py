"""Where to look at a filter, and the true peaks of a curve between those points."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from phasewright._dsp.cascade import Cascade, VariableDelay, repeated
from phasewright._dsp.grid import bins_between, edge_points
from phasewright._util.arrays import Indices, Reals

_CONTENDER = 0.8  # A sampled peak below this share of the highest cannot overtake it.
_FLAT = 1e-7  # A peak is found when its neighbours are within this share of it.
_MAX_ROUNDS = 45
_ZOOM = 128  # A parabola misplaces a smooth peak by less than one part in so many of its bracket.


@dataclass(frozen=True, eq=False)
class Peaks:
    w: Reals
    values: Reals

    @property
    def highest(self) -> float:
        return float(self.values.max(initial=0)) + 0.0  # Never -0.0.

    @property
    def where(self) -> float:
        return float(self.w[self.values.argmax()])

    def above(self, level: float) -> Reals:
        return self.w[self.values > level]


def frequencies(system: Cascade, low: float, high: float, critical_points: Reals | None = None) -> Reals:
    """Rising points of [low, high], several to each of the filter's ripples."""
    parts = [bins_between(low, high, system.fft_size), edge_points(low, high, system.length)]
    parts.append(repeated(system.critical_points, low, high))
    if system.critical_points.size or system.length < 128:
        parts.append(np.linspace(low, high, 513))
    w = np.sort(np.concatenate(parts if critical_points is None else [*parts, critical_points]), kind="stable")
    return w[(low <= w) & (w <= high) & (np.diff(w, prepend=-np.inf) > 0)]


def find_peaks(curve: Callable[[Reals], Reals], w: Reals, noise: float = 0.0, resolution: float | None = None) -> Peaks:
    """The highest local maxima of a curve that is sampled well enough by `w`.

    Their heights are found to `resolution`, by default a part in 1e7, but not below the curve's `noise`.
    """
    sampled = curve(w)
    if not (finite := np.isfinite(sampled)).all():  # A NaN must not pass for no error.
        return Peaks(w[~finite][:1], np.array([np.inf]))
    padded = np.concatenate([[-np.inf], sampled, [-np.inf]])
    top = sampled.max()
    index = np.flatnonzero(
        (sampled >= padded[:-2]) & (sampled > padded[2:]) & (sampled >= top - abs(top) * (1 - _CONTENDER))
    )
    if len(index) > (most := len(w) // 8 + 16):  # Round-off makes a maximum of every third point.
        index = index[np.argsort(sampled[index])[-most:]]
    return refined_peaks(curve, w, sampled, index, (resolution or _FLAT * abs(top)) + noise)


def refined_peaks(
    curve: Callable[[Reals], Reals],
    w: Reals,
    sampled: Reals,
    index: Indices,
    resolution: Reals | float,
    rounds: int = _MAX_ROUNDS,
) -> Peaks:
    """Return the curve's maxima beside the samples `index`, each to its `resolution` in height."""
    before, after = np.maximum(index - 1, 0), np.minimum(index + 1, len(w) - 1)
    close = (w[after] - w[before]) / _ZOOM  # A neighbour this near may be lower by round-off alone.
    ends = np.searchsorted(w, [w[index] - close, w[index] + close])
    around = np.array([ends[0] - 1, index, ends[1]]).clip(0, len(w) - 1)
    where, value = w[around], sampled[around]

    active = np.arange(len(index))
    for _ in range(rounds):
        where[:, active], value[:, active] = _narrowed(curve, where[:, active], value[:, active])
        active = np.flatnonzero(value[1] - value.min(axis=0) > resolution)
        if not active.size:
            break
    return Peaks(where[1], value[1])


def _narrowed(curve: Callable[[Reals], Reals], w: Reals, values: Reals) -> tuple[Reals, Reals]:
    """Each column brackets a peak. Try around its parabola's top, around its middle for a kink, and halve it too."""
    (left, right), (rise, fall) = w[1:] - w[:-1], np.maximum(values[1] - values[::2], 0)
    summit = w[1] + (rise * right**2 - fall * left**2) / (2 * (rise * right + fall * left) + 1e-300)
    step, half = (left + right) / _ZOOM, w[1] + np.where(left > right, -left, right) / 2
    trials = np.array([summit, summit - step, summit + step, w[1] - step, w[1] + step, half]).clip(w[0], w[2])
    w, values = np.concatenate([w, trials]), np.concatenate([values, curve(trials.ravel()).reshape(trials.shape)])
    columns, best = np.arange(len(left)), np.nan_to_num(values, copy=False, nan=-np.inf, posinf=np.inf).argmax(axis=0)
    offsets = w - w[best, columns]
    # With no point on one side, the peak is its own neighbour there.
    nearness = np.where(np.abs(offsets) > step / 64, 1 / (offsets + 1e-300), 0)
    kept = np.array([nearness.argmin(axis=0), best, nearness.argmax(axis=0)])
    kept = np.where(nearness[kept, columns] == 0, best, kept)
    return w[kept, columns], values[kept, columns]


# The peaks among which an exchange algorithm chooses its next reference.


def swing_peaks(error: Reals) -> Indices:
    """The highest point of each run of one sign."""
    runs = np.append(0, np.cumsum(np.diff(error > 0)))
    order = np.lexsort((-np.abs(error), runs))
    return order[np.unique(runs[order], return_index=True)[1]]


def alternating_peaks(error: Reals, count: int) -> Indices:
    """Return those peaks, thinned to `count` in such a way that the signs still alternate."""
    peaks = swing_peaks(error)
    while len(peaks) > count:
        heights = np.abs(error[peaks])
        lowest = int(heights.argmin())
        if lowest in (0, len(peaks) - 1) or len(peaks) == count + 1:
            peaks = peaks[1:] if heights[0] < heights[-1] else peaks[:-1]
        else:
            peaks = np.delete(peaks, [lowest, lowest + (1 if heights[lowest + 1] < heights[lowest - 1] else -1)])
    return peaks


# The true peaks of an error over frequency and fraction together.

_FRACTIONS_PER_RIPPLE = 10
_SURFACE_CONTENDER = 0.8
_HALVINGS = 8  # Each quarters what a peak can still gain: from 1% to under 1e-6.
_GAIN = 1e-6  # A step that raises a peak by less than this share counts as none.
_MAX_STEPS = 48
_AROUND = np.array([(a, b) for a in (0, -1, 1) for b in (0, -1, 1)]).T[:, :, None]


@dataclass(frozen=True, eq=False)
class LocalMaxima:
    w: Reals
    fractions: Reals
    values: Reals

    @property
    def worst_fraction(self) -> float:
        return float(self.fractions[self.values.argmax()])


def local_maxima(system: VariableDelay, w: Reals, curve: Callable[[Cascade, Reals], Reals]) -> LocalMaxima:
    """The highest local maxima. `curve` takes the filter less its fraction of delay, and `w` samples it well enough."""
    turns = (system.fraction[1] - system.fraction[0]) * np.abs(w).max() / np.pi
    fractions = system.fractions(_FRACTIONS_PER_RIPPLE * (len(system.branches) + int(turns) + 1) + 1)
    table = np.nan_to_num(curve(system.less_the_fraction(fractions[:, None]), w), nan=np.inf)
    padded = np.pad(table, 1, constant_values=-np.inf)
    is_peak = table >= _SURFACE_CONTENDER * table.max()
    for down, across in _AROUND[:, 1:, 0].T:
        is_peak &= table >= padded[1 + down : len(padded) - 1 + down, 1 + across : padded.shape[1] - 1 + across]
    rows, columns = np.nonzero(is_peak)
    # Round-off, or a plateau, makes a maximum of nearly every point.
    highest = np.argsort(table[rows, columns])[-4 * system.branches.size - 64 :]
    (mu, mu_reach), (at, reach) = (
        _with_reach(axis, index[highest]) for axis, index in ((fractions, rows), (w, columns))
    )
    heights, halvings = table[rows, columns][highest], np.ones(len(at))
    for _ in range(_MAX_STEPS):
        if not (on := np.flatnonzero(halvings <= _HALVINGS)).size:
            break
        steps = _AROUND / 2 ** halvings[on]
        mus = (mu[on] + steps[0] * mu_reach[on]).clip(*system.fraction)
        ws = (at[on] + steps[1] * reach[on]).clip(w[0], w[-1])
        values = curve(system.less_the_fraction(mus.ravel()), ws.ravel()).reshape(ws.shape)
        best = values.argmax(axis=0), np.arange(len(on))
        # The top of a slanting ridge can lie several cells away, so a step that gains much is not shortened.
        halvings[on] += ~(values[best] > values[0] * (1 + _GAIN))
        mu[on], at[on], heights[on] = mus[best], ws[best], values[best]
    return LocalMaxima(at, mu, heights)


def _with_reach(axis: Reals, index: np.ndarray) -> tuple[Reals, Reals]:
    gaps = np.diff(axis, prepend=axis[0], append=axis[-1])
    return axis[index], np.maximum(gaps[index], gaps[index + 1])


# The peaks of a filter's own gain.


def gain_peaks(
    system: Cascade,
    stretches: list[tuple[float, float]],
    over: Callable[[Reals], Reals] = np.ones_like,
    critical_points: Reals | None = None,
) -> Peaks:
    """Of the filter's own gain, divided by the curve `over`, which has the `critical_points`."""
    if isinstance(system, VariableDelay) and stretches:
        worst = max(gain_maxima(system, stretches, over, critical_points), key=lambda found: found.values.max())
        return gain_peaks(system.at(worst.worst_fraction), stretches, over, critical_points)
    found = [
        find_peaks(lambda w: np.abs(system.response(w)) / over(w), frequencies(system, *ends, critical_points))
        for ends in stretches
    ]
    return Peaks(
        *(np.concatenate([np.empty(0), *(getattr(peaks, name) for peaks in found)]) for name in ("w", "values"))
    )


def gain_maxima(
    system: VariableDelay,
    stretches: list[tuple[float, float]],
    over: Callable[[Reals], Reals] = np.ones_like,
    critical_points: Reals | None = None,
) -> list[LocalMaxima]:
    return [
        local_maxima(
            system, frequencies(system, *ends, critical_points), lambda one, w: np.abs(one.response(w)) / over(w)
        )
        for ends in stretches
    ]
