"""From an impulse or a step response in time to its spectrum."""

import numpy as np

from phasewright._base.arrays import Reals
from phasewright._base.errors import FileError
from phasewright._measurement.response import Impulse
from phasewright._readers.edges import single_step
from phasewright._readers.reading import Doubt, OptionError, Reading
from phasewright._readers.sustained import is_sustained

MAX_FRAMES = 1 << 22
_DEVIATIONS = 4  # Noise alone passes so many standard deviations once in 16,000 tries.


def check_length(frames: int, limit: int = MAX_FRAMES) -> None:
    if frames > limit:
        raise FileError(f"{frames:,} samples are over the limit of {limit:,}. Trim the response.")


def check_samples(samples: Reals, limit: int = MAX_FRAMES) -> None:
    check_length(samples.size, limit)
    if not (finite := np.abs(samples) < 1e100).all():
        raise FileError(f"sample {finite.argmin():,} is {samples[finite.argmin()]}. Export the response again.")
    if not samples.any():
        raise OptionError("the recording is silent. Check the export, or the option channel.", "channel")


def from_waveform(samples: Reals, fs: float, kind: str | None, remarks: list[str], start: float = 0) -> Reading:
    """The spectrum from 0 Hz to fs/2 of a step, or else an impulse. It begins at the time `start`, in samples."""
    check_samples(samples)
    early = 0
    if kind == "step":
        step, offset = single_step(samples, remarks)
        impulse, start = _differenced(step, remarks), start + offset
    else:
        impulse = _checked_impulse(samples, kind, remarks)
        if not start and _wraps_round(impulse / np.abs(impulse).max()):
            early = impulse.size // 2
            remarks.append("The end of the file leads into its start, so its second half was read as time before 0.")
    impulse = np.trim_zeros(np.roll(impulse, early), "b")
    # Padding keeps the phase step of the latest sample under half a turn, so that the points can be interpolated.
    reach = max(impulse.size + max(round(start), 0), round(-start))
    size = 1 << (max(2 * reach, min(4 * reach, 1 << 20), 1 << 14) - 1).bit_length()
    spectrum = np.fft.rfft(np.roll(np.pad(impulse, (0, size - impulse.size)), -early))
    cycles = np.arange(spectrum.size) / size
    if start:
        spectrum *= np.exp(-2j * np.pi * start * cycles)
    return Reading(cycles * fs, spectrum, remarks, Impulse(impulse, fs, round(start) - early))


def _differenced(step: Reals, remarks: list[str]) -> Reals:
    """The impulse response whose running sum is the step less its baseline, and then stays at the final level."""
    if not (swing := np.ptp(step)):
        raise OptionError(f"every sample is {step[0]:g}. Check the export, or the option channel.", "channel")
    noise = _noise(step)
    (baseline, lead), (final, _) = _level(step, noise), _level(step[::-1], noise)
    remarks.append(f"The step runs from a baseline of {baseline:.6g}, which was taken off, to {final:.6g}.")
    if lead < 2 and abs(baseline) > 0.01 * swing:
        remarks.append(Doubt("Nothing comes before the step, so its first sample was the baseline. Record earlier."))
    if abs(final - baseline) < 0.1 * swing:
        remarks.append(Doubt("The step ends near its baseline. If it is an impulse, change the option kind.", "kind"))
    else:
        before, last = (part.mean() for part in np.array_split(step[-max(step.size // 5, 2) :], 2))
        if abs(last - before) > 0.01 * swing + _DEVIATIONS * _noise(np.diff(step)) / np.sqrt(step.size / 10):
            remarks.append(Doubt("The step has not settled by its end, so low frequencies are off. Record for longer."))
    return np.diff(step, prepend=baseline, append=final)


def _checked_impulse(samples: Reals, kind: str | None, remarks: list[str]) -> Reals:
    if is_sustained(samples):
        finding = "a recording of a sweep or another lasting sound, not an impulse response"
        if kind is None:
            raise OptionError(
                f"this is {finding}. Name the file that was played with --stimulus (in Python or a spec file, "
                "stimulus) or a loopback with --stimulus-channel, or export the impulse response.",
                "stimulus",
            )
        remarks.append(Doubt(f"This looks like {finding}."))
    if samples.size < 16 or not (swing := float(np.ptp(samples))):
        return samples
    noise = _noise(samples)
    tail = samples[-samples.size // 4 :]
    if abs(tail.mean() - samples[0]) > swing / 4 and np.abs(tail).min() > swing / 4 and _starts_level(samples, swing):
        remarks.append(Doubt("It ends far from where it starts. If it is a step, set the option kind to step.", "kind"))
    elif kind:
        offset, length = _level(samples[::-1], noise)
        if length > samples.size / 3 and abs(offset) > _DEVIATIONS * noise / np.sqrt(length / 2) + 1e-9 * swing:
            remarks.append(f"The impulse stands on a baseline of {offset:.6g}, which was taken off.")
            return samples - offset
    return samples


def _starts_level(samples: Reals, swing: float) -> bool:
    """An impulse on a baseline may start at its peak and fall away; a step holds or builds up."""
    return bool(abs(samples[0]) < abs(samples[-1]) or np.ptp(samples[:4]) < swing / 20)


def _noise(samples: Reals) -> float:
    """The standard deviation at the quieter end, or the round-off of a simulated waveform."""
    count = max(samples.size // 8, 1)
    return float(max(min(samples[:count].std(), samples[-count:].std()), 1e-12 * np.ptp(samples)))


def _level(samples: Reals, noise: float) -> tuple[float, int]:
    """The level at the start, and for how many samples one level fits all the running means."""
    counts = np.arange(1, samples.size + 1)
    means, margins = np.cumsum(samples - samples[0]) / counts, _DEVIATIONS * noise / np.sqrt(counts)
    length = np.count_nonzero(np.maximum.accumulate(means - margins) <= np.minimum.accumulate(means + margins))
    return float(samples[0] + means[(length - 1) // 2]), int(length)  # The second half may hold the foot of an edge.


def _wraps_round(signal: Reals) -> bool:
    """Whether this is one period of a circular response, as an inverse FFT leaves it with the peak at its start."""
    size = signal.size
    if size < 64 or np.abs(signal).argmax() > size // 16:
        return False
    last, quiet = np.abs(signal[-4:]).max(), np.abs(signal[size // 2 : -size // 8]).max()
    return bool(last > max(10 * quiet, 1e-4))
