"""The sample rate of a waveform, from times that are often rounded."""

from collections.abc import Callable

import numpy as np

from phasewright._base.arrays import Reals
from phasewright._base.errors import FileError
from phasewright._base.units import frequency_text
from phasewright._readers.reading import Doubt
from phasewright._readers.waveform import check_samples

_MOST_RESAMPLED = 1 << 18
_STEPS_TO_AN_EDGE = 200  # A step's differences lag by half a sample: this makes that 0.14 degrees at an RC's corner.


def evenly_sampled(
    times: Reals, values: Reals, place: Callable[[int], str], may_resample: bool, remarks: list[str]
) -> tuple[Reals, float]:
    """The samples and their rate. `place` words where a sample stands in the file."""
    if times.size < 2 or not np.abs(times).max() < 1e30 or not np.ptp(times) > 1e-30:
        raise FileError(f"{place(0)}: the times span no usable range. Give two or more, in seconds, with more digits.")
    steps = np.diff(times)
    if steps.min() < 0:
        raise FileError(f"{place(int(steps.argmin()) + 1)}: the time goes back. Give one record, in order of time.")
    if fs := _fitted_rate(times):
        remarks.append(f"The times give a sample rate of {frequency_text(fs)}. Time 0 is the first sample.")
        return values, fs
    usual = np.median(steps[steps > 0])
    where = place(int(np.abs(steps - usual).argmax()) + 1)
    if not may_resample:
        raise FileError(f"{where}: the times are not evenly spaced. Give every sample, or head the column 'time'.")
    from scipy.interpolate import PchipInterpolator

    times, first = np.unique(times, return_index=True)
    values = values[first]
    check_samples(values)
    edge = np.ptp(values) / np.abs(np.diff(values) / np.diff(times)).max()  # The whole swing, at the steepest slope.
    step = max(np.fmin(usual, edge / _STEPS_TO_AN_EDGE), np.ptp(times) / _MOST_RESAMPLED)
    fs = roundest(float(1 / step), 1e-6 if step == usual else 0.1)
    remarks.append(
        Doubt(f"The times are uneven, most of all at {where}. The values were interpolated at {frequency_text(fs)}.")
    )
    return PchipInterpolator((times - times[0]) * fs, values)(np.arange(int(np.ptp(times) * fs) + 1)), fs


def _fitted_rate(times: Reals) -> float | None:
    """The roundest rate that rising times allow, or None if rounding cannot explain their unevenness."""
    index, centred, steps = np.arange(times.size) - (times.size - 1) / 2, times - times.mean(), np.diff(times)
    step = index @ centred / (index @ index)
    misfit = centred - step * index
    # Coarse rounding makes many odd steps, or both long and short ones. A lost or repeated row makes one.
    long, short = np.count_nonzero(steps > 1.5 * step), np.count_nonzero(steps < 0.5 * step)
    is_slip = not (long and short) and 0 < long + short <= max(2, times.size / 50)
    if is_slip or np.abs(misfit).max() > 0.6 * steps.max() or (long and not short and steps.max() > 2.5 * step):
        return None
    # Rounding errors are not random, and can bias the fit. But no rate leaves a narrower misfit than the true one.
    rates = [roundest(1 / step, share) for share in (1e-2, 1e-3, 1e-4, 1e-5)]
    rates = [fs for fs in rates if np.ptp(centred - index / fs) <= np.ptp(misfit) * (1 + 1e-6)]
    return rates[0] if rates else roundest(1 / step, 3 * misfit.std() / np.sqrt(index @ index) / step + 1e-12)


def roundest(value: float, share: float) -> float:
    """The number with the fewest digits within this `share` of the value."""
    rounded = (float(f"{value:.{digits}e}") for digits in range(17))
    return next(one for one in rounded if abs(one - value) <= share * value)
