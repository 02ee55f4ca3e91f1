"""What each band asks of the filter alone, once the plant is taken out."""

from dataclasses import dataclass

import numpy as np

from phasewright._analysis import scored_kinds
from phasewright._base.arrays import Reals
from phasewright._methods.poles.table import crowded, quartered
from phasewright._spec import Kind, Target

_POINTS_PER_RIPPLE = 160
_MAX_LANDMARKS = 20_000
_FAINT = 1e-9  # Below this share of its peak gain, a plant has no phase to speak of.


@dataclass(frozen=True, eq=False)
class BandLag:
    """The lag and the group delay that one band wants of the filter, at a bulk delay of 0."""

    target: Target
    w: Reals
    lag: Reals
    delay: Reals
    plant_gain: Reals

    @property
    def kinds(self) -> list[Kind]:
        return [kind for kind in scored_kinds(self.target, is_allpass=True) if kind != "gain_tolerance"]

    def weight(self, kind: Kind) -> Reals:
        return self.target.weight(self.w) / self.target.tolerance(kind, self.w)[1]


def band_lags(targets: list[Target], order: int) -> list[BandLag]:
    """From low to high frequency, and so densely that no ripple of this order peaks noticeably between the points."""
    targets = sorted(targets, key=lambda target: (target.low, target.high))
    return [_band_lag(one, _dense(one, _POINTS_PER_RIPPLE * max(ripples(one, targets, order), 8))) for one in targets]


def evenly_sampled(bands: list[BandLag], count: int) -> list[BandLag]:
    """The same at about `count` evenly spaced frequencies in all, with every edge among them."""
    width = sum(np.ptp(band.w) for band in bands) or 1.0
    sampled = []
    for band in bands:
        even = np.linspace(band.w[0], band.w[-1], max(round(count * np.ptp(band.w) / width), 2))
        both = _band_lag(band.target, np.union1d(band.w, even))  # The dense points keep the plant's phase unwrapped.
        rows = np.isin(both.w, even)
        sampled.append(BandLag(band.target, both.w[rows], both.lag[rows], both.delay[rows], both.plant_gain[rows]))
    return sampled


def ripples(target: Target, targets: list[Target], order: int) -> int:
    """A generous guess at a band's share of the ripples."""
    widths = {other.number: other.high - other.low for other in targets}  # Once, however many plants there are.
    share = (target.high - target.low) / (sum(widths.values()) or 1)
    return int((order + 2) * min(1, 1.5 * share + 0.5 / len(widths))) + 1


def _dense(target: Target, count: int) -> Reals:
    low, high = target.low, target.high
    between = quartered(target.landmarks[:: 1 + len(target.landmarks) // _MAX_LANDMARKS])
    octaves = np.geomspace(max(low, high / 1e4), high, count // 4) if high > 10 * low else np.empty(0)
    w = np.unique(np.clip(np.concatenate([crowded(low, high, count), between, octaves]), low, high))
    return w[np.diff(w, append=np.inf) > 1e-12]


def _band_lag(target: Target, w: Reals) -> BandLag:
    plant = target.plant.response(w)
    is_audible = np.abs(plant) >= _FAINT * np.abs(plant).max()
    w, plant = w[is_audible], plant[is_audible]
    plant_delay = target.plant.group_delay(w)
    trend = np.median(plant_delay) * w  # A long flight time would outrun the unwrapping.
    plant_lag = trend - np.unwrap(np.angle(plant * np.exp(1j * trend)))
    return BandLag(target, w, -target.phase(w, 0) - plant_lag, target.group_delay(w, 0) - plant_delay, np.abs(plant))
