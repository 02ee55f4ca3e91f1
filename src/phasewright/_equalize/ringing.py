"""Keeping pre-ringing within its limit. The bass takes longest to undo, so its phase is given up first."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from phasewright._dsp import MASKED
from phasewright._equalize.correction import Correction, Task
from phasewright._equalize.direct_sound import AddedPhase, ImpulseResponse
from phasewright._equalize.statement import Equalizer
from phasewright._equalize.tuning import Audio, Tuning
from phasewright._spec import MAX_TAPS, Mask, Spec
from phasewright._util.arrays import Reals


@dataclass(frozen=True, eq=False)
class Limit:
    """The most that each measurement may ring, in decibels."""

    impulses: list[ImpulseResponse]
    most: Reals

    @classmethod
    def of(cls, impulses: list[ImpulseResponse], given: float | None, task: Task) -> "Limit":
        if given is not None:
            return cls(impulses, np.full(len(impulses), given))
        # The filter alone stands for the seats that were not measured, where no reflection cancels its ringing.
        impulses = [*impulses, ImpulseResponse(np.ones(1), task.span.fs, 0)]
        plain = _ideal(replace(task, correct="gain", added=None) if task.corrects_gain else _without_phase(task))
        return cls(
            impulses,
            np.maximum(
                Audio.safe_ringing, [impulse.through(plain).pre_ringing + Audio.added_ringing for impulse in impulses]
            ),
        )

    def is_kept_by(self, taps: Reals, margin: float = 0.0) -> bool:
        return all(
            impulse.through(taps).pre_ringing + margin <= most
            for impulse, most in zip(self.impulses, self.most, strict=True)
        )

    def added_to(self, spec: Spec, taps: Reals, delay: float) -> Spec:
        """Return the spec with a hard mask for each measurement, which `quantize` and `analyze` then hold."""
        masks = []
        for impulse, most in zip(self.impulses, self.most, strict=True):
            heard = impulse.through(taps)
            first, end = max(impulse.onset - Tuning.longest_lead_in, 0), heard.onset - round(MASKED * impulse.fs)
            if (pulse := impulse.samples[first : max(end, 0)][:MAX_TAPS] / np.abs(heard.samples).max()).any():
                edges = -math.inf, end - 1 - first - delay
                masks.append(Mask(edges, input=pulse, tolerance=f"{most:g} dB", hard=True, use_plant=False))
        return replace(spec, bands=[*spec.bands, *masks], delay=delay)


def within(limit: Limit, task: Task, design: Callable[[Task], Equalizer]) -> tuple[Equalizer, Task]:
    """The first design whose final coefficients keep the limit, or else the one that leaves the phase alone."""
    for relaxed in _relaxations(task):
        # The ideal filter is quick to try. But a linear phase rings less in few taps, so that is always designed.
        is_hopeful = relaxed.added is None or limit.is_kept_by(_ideal(relaxed), Audio.ringing_margin)
        if is_hopeful and limit.is_kept_by((equalizer := design(relaxed)).impulse):
            return equalizer, relaxed
    return design(last := _without_phase(task)), last


def _relaxations(task: Task) -> Iterator[Task]:
    yield task
    task, span = _with_added_phase(task), task.span
    low = span.lowest
    for start in low * 2 ** np.arange(0.5, np.log2(span.high / low) - 0.5, 0.5):
        yield replace(task, phase_from=float(start))


def _with_added_phase(task: Task) -> Task:
    if task.added is not None:
        return task
    whole = Correction(task, Tuning.ideal_taps)
    f, w = whole.bins.f[whole.bins.band], whole.bins.w[whole.bins.band]
    lag = whole.flight - task.plant.flight if task.is_absolute else 0.0
    turn = float(np.angle(np.exp(1j * whole.offset).real)) if task.offset_is_free else 0.0
    offset = whole.offset if task.offset_is_free else 0.0
    return replace(task, added=AddedPhase(f, whole.excess + lag * w - offset + turn, lag=lag))


def _without_phase(task: Task) -> Task:
    return replace(_with_added_phase(task), phase_from=task.span.high)


def _ideal(task: Task) -> Reals:
    correction = Correction(task, Tuning.ideal_taps)
    lag = task.added.lag if task.added else 0.0
    return correction.bins.impulse(correction.at(correction.bins.size // 2 - lag)).real
