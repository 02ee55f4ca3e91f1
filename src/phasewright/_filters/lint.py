"""Checks on a request that every kind of filter shares."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from phasewright._spec import Goal
from phasewright._util.errors import Note, SpecError, shown, warn

# Specs that are valid, but hardly what their writer meant.

_FAINT = 0.0101  # Of the highest gain: 40 dB down, with room for rounding. No shelf is so deep.


def lint(goal: Goal) -> None:
    for note in lint_notes(goal):
        warn(str(note))


def lint_notes(goal: Goal) -> list[Note]:
    return [
        *_degrees(goal),
        *_bare_decibels(goal),
        *_faint_pass_bands(goal),
        *_stray_delays(goal),
        *(note for note in _assumed(goal) if note.is_warning),
    ]


def _assumed(goal: Goal) -> list[Note]:
    """Of the plants behind masks: one note will do, and the most serious."""
    return sorted((mask.assumed for mask in goal.masks if mask.assumed), key=lambda note: not note.is_warning)[:1]


def assumptions(goal: Goal) -> list[Note]:
    return [note for note in _assumed(goal) if not note.is_warning] + [
        Note(
            "input",
            f"Band {target.number}: the table of {name} does not reach the band's edges, so its end values are held.",
        )
        for target in goal.bands
        for name, curve in target.curves.items()
        if len(curve.table) > 1
        and (curve.table[0, 0] > target.band.edges[0] or curve.table[-1, 0] < target.band.edges[1])
    ]


def _degrees(goal: Goal) -> Iterator[Note]:
    """A phase such as 90, or a tolerance that allows any phase."""
    for target in goal.bands:
        for name, least in (("phase", 7), ("phase_tolerance", 4)):
            if (value := _whole(getattr(target.band, name))) and abs(value) >= least:
                finding = f"Band {target.number}: {name} = {value:g} is in radians."
                yield Note("input", finding, f'For degrees, write "{value:g} deg".', is_warning=True)


def _bare_decibels(goal: Goal) -> Iterator[Note]:
    for target in goal.bands:
        value = _whole(target.band.tolerance) if target.is_stop and not target.hard else 0.0
        if value >= 10 and value > max(
            (band.gain(band.dense_grid).max() for band in goal.typical.pass_bands), default=value
        ):
            finding = f"Band {target.number}: tolerance = {value:g} stops nothing."
            yield Note("input", finding, f'For decibels, write "-{value:g} dB".', is_warning=True)


def _faint_pass_bands(goal: Goal) -> Iterator[Note]:
    """A stop band's attenuation, written as its gain."""
    for target in goal.bands:
        gain = target.curves["gain"]
        if gain.unit != "dB" or gain.constant is None or target.is_stated:
            continue
        if target.gain(target.dense_grid).max() <= _FAINT * max(
            band.gain(band.dense_grid).max() for band in goal.bands
        ):
            finding = f"Band {target.number}: gain = {shown(target.band.gain)} asks for just that gain, and a phase."
            remedy = f"For a stop band, write gain = 0 and tolerance = {shown(target.band.gain)}."
            yield Note("input", finding, remedy, is_warning=True)


def _stray_delays(goal: Goal) -> Iterator[Note]:
    """In a spec file, a key that is added at the end lands in the last band."""
    if all(band.band.delay is None for band in goal.typical.pass_bands):
        for target in goal.bands:
            if target.band.delay is not None:
                yield Note(
                    "input",
                    f"Band {target.number} is a stop band, so its delay is not the filter's.",
                    "Give that to the spec: in a file, above the first [table].",
                    is_warning=True,
                )


def _whole(value: object) -> float:
    """0 for anything but a bare whole number."""
    return value if isinstance(value, float) and value.is_integer() else 0.0


# A method's own keys: the arguments of its function that a user may set.

Reader = Callable[[str, object], object]


def read_keys(
    method: str, methods: Mapping[str, Callable[..., object]], readers: Mapping[str, Reader], keys: Mapping[str, object]
) -> dict[str, Any]:
    """Those that are given, in plain values. One that belongs to another method is refused."""
    given = {key: value for key, value in keys.items() if value is not None}
    for key, value in given.items():
        owners = [name for name, function in methods.items() if key in inspect.signature(function).parameters]
        if method not in owners:
            others = " or ".join(f'"{owner}"' for owner in owners)
            raise SpecError(f'{key} = {shown(value)} is not a key of method = "{method}". Drop it, or use {others}.')
    return {key: readers[key](key, value) for key, value in given.items()}
