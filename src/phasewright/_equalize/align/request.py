"""The arguments of `align`, checked before any file is read."""

import inspect
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from phasewright._equalize import equalize
from phasewright._equalize.options import Options, read_options
from phasewright._readers import READER_KEYS
from phasewright._util.errors import SpecError, check_keys, located, shown, suggestion
from phasewright._util.units import as_quantity, frequency_text, hertz, is_auto, quantity

# Which channels form which loudspeakers, and which part of the range each one plays.

Way: TypeAlias = tuple[int, ...]  # The channels that play one part of an input: one, or all the subwoofers.

_EXAMPLE = "Two two-ways with a subwoofer are left.woofer, left.tweeter, right.woofer, right.tweeter and sub"


@dataclass(frozen=True)
class Layout:
    """Channels are counted in the order in which they were given."""

    kind: Literal["peers", "ways", "system"]
    names: tuple[str, ...]
    loudspeakers: dict[str, tuple[int, ...]]  # Each one's own channels, from low to high.
    subwoofers: Way
    edges: tuple[float, ...]  # The band's low edge, every crossover, and the high edge.

    @classmethod
    def of(cls, names: list[str], subwoofers: list[str], edges: tuple[float, ...]) -> Self:
        for name in subwoofers:
            if name not in names:
                raise SpecError(f"subwoofers = {shown(name)} is no channel. {suggestion(name, names)}")
        mains = [index for index, name in enumerate(names) if name not in subwoofers]
        if not mains:
            raise SpecError(f"every channel is a subwoofer. Add the main loudspeakers, or drop subwoofers. {_EXAMPLE}.")
        count = len(edges) - 1 - bool(subwoofers)  # Of ways in a loudspeaker.
        is_dotted = any("." in names[index] for index in mains)
        loudspeakers: dict[str, tuple[int, ...]] = {}
        for index in mains:
            owner = names[index].partition(".")[0] if is_dotted or count == 1 else "input"
            loudspeakers[owner] = (*loudspeakers.get(owner, ()), index)
        for own in loudspeakers.values():
            # A loudspeaker without ways, such as a centre, may stand beside others that have them.
            is_whole = len(own) == 1 and is_dotted and "." not in names[own[0]]
            if len(own) != count and not is_whole:
                raise SpecError(
                    f"crossovers has {count - 1}, and needs one between each two ways, which is {len(own) - 1} for "
                    f"{', '.join(names[index] for index in own)}. {_EXAMPLE}, with one crossover."
                )
        if not all(low < high for low, high in itertools.pairwise(edges)):
            listed = ", ".join(frequency_text(f) for f in edges[1:-1])
            raise SpecError(
                f"the crossovers are {listed}: they must rise from the subwoofers' on, and lie inside the band, "
                f"{frequency_text(edges[0], edges[-1])}."
            )
        shared = tuple(index for index in range(len(names)) if index not in mains)
        kind: Literal["peers", "ways", "system"] = "system" if is_dotted or shared else "ways" if count > 1 else "peers"
        return cls(kind, tuple(names), loudspeakers, shared, edges)

    @property
    def crossovers(self) -> tuple[float, ...]:
        return self.edges[1:-1]

    def ranges(self, channel: int) -> range:
        """Return the stretches between `edges` that a channel plays."""
        if channel in self.subwoofers:
            return range(1)
        first = int(bool(self.subwoofers))
        own = next(own for own in self.loudspeakers.values() if channel in own)
        place = first + own.index(channel)
        return range(place, place + 1 if len(own) > 1 else len(self.edges) - 1)

    def passband(self, channel: int) -> tuple[float, float]:
        own = self.ranges(channel)
        return self.edges[own.start], self.edges[own.stop]

    def crossed(self, channel: int) -> tuple[bool, bool]:
        """Return whether a channel ends at a crossover below, and above."""
        own = self.ranges(channel)
        return own.start > 0, own.stop < len(self.edges) - 1

    @property
    def ways(self) -> dict[str, list[Way]]:
        """For each input, the ways that play it, from low to high."""
        shared = [self.subwoofers] if self.subwoofers else []
        return {name: [*shared, *((index,) for index in own)] for name, own in self.loudspeakers.items()}

    @property
    def neighbours(self) -> list[tuple[Way, Way]]:
        return [pair for ways in self.ways.values() for pair in itertools.pairwise(ways)]

    def name_of(self, way: Way) -> str:
        return " & ".join(self.names[index] for index in way)


# The arguments of `align`, checked before any file is read.

_DEFAULTS = {name: one.default for name, one in list(inspect.signature(equalize).parameters.items())[2:]}
_SLOPES = range(12, 97, 12)
_SUBWOOFER_CROSSOVER = 80.0  # Hz
_LONGEST_DELAY = 1 << 18  # Samples.
_UNFIT = {
    "order": "an all-pass cannot set a level. Give numtaps or biquads.",
    "max_noise_gain": "matching the channels sets their gains. Use max_boost, or equalize each channel.",
    "center": "a bank has real taps. For radio channels, give equalize a reference.",
}


@dataclass(frozen=True)
class AlignRequest:
    given: dict[str, Any]  # The arguments that are not None, as the user gave them.
    options: Options
    layout: Layout
    slope: int

    @classmethod
    def read(cls, arguments: Mapping[str, Any]) -> Self:
        """Read the arguments of `align`, by name. None stands for the default."""
        given: dict[str, Any] = {"delays": "auto"} | {
            name: value for name, value in arguments.items() if value is not None
        }
        names, band = list(arguments["channels"]), arguments["band"]
        for name in sorted(given.keys() & _UNFIT):
            raise SpecError(f"{name} = {shown(given[name])}: {_UNFIT[name]}")
        if not given.keys() & {"numtaps", "biquads", "frequencies"}:
            raise SpecError("numtaps is missing. Give each filter's length, such as 16384 for a room, or give biquads.")
        options = read_options(_DEFAULTS | given | {"band": band})
        if options.edges[0] < 0:
            raise SpecError(f"band = {shown(band)}: a bank has real taps. Use edges from 0 up.")
        subwoofers = [str(name).strip() for name in _listed(given.get("subwoofers", []))]
        crossovers = [hertz("crossovers", one) for one in _listed(given.get("crossovers", []))]
        if subwoofers:
            crossovers.insert(0, hertz("subwoofer_crossover", given.get("subwoofer_crossover", _SUBWOOFER_CROSSOVER)))
        elif "subwoofer_crossover" in given:
            raise SpecError("subwoofer_crossover is for subwoofers. Name those, or drop it.")
        layout = Layout.of(names, subwoofers, (options.edges[0], *crossovers, options.edges[1]))
        if "slope" in given and not crossovers:
            raise SpecError(f"slope = {shown(given['slope'])} is for crossovers. Give those, or drop it.")
        if "reference" in given and (crossovers or given.keys() & {"together"} or not is_auto(given["delays"])):
            raise SpecError("a reference is for peers, and sets their delays. Give it as target in its place.")
        if options.correct in ("phase", "excess-phase") and crossovers:
            raise SpecError(f'correct = "{options.correct}" leaves the gain, which a crossover sets. Use "both".')
        return cls(given, options, layout, _slope(given.get("slope", 24)))

    @property
    def reading(self) -> dict[str, Any]:
        return {name: self.given.get(name) for name in READER_KEYS}

    def delays(self, fs: float) -> np.ndarray | None:
        """Return the samples by which the user delays each channel, or None if they are to be found."""
        value, names = self.given["delays"], self.layout.names
        if is_auto(value):
            return None
        if isinstance(value, str) and value.strip().lower() == "keep":
            return np.zeros(len(names))
        if isinstance(value, str) and "=" in value:
            value = {name.strip(): time for name, _, time in (word.partition("=") for word in value.split(","))}
        if isinstance(value, Mapping):
            with located("delays"):
                check_keys(value, names)
            value = [value.get(name, 0) for name in names]
        if len(times := _listed(value)) != len(names):
            raise SpecError(
                f'delays = {shown(value)}: give "auto", "keep", or a time for each of the {len(names)} channels, '
                f'such as "{names[-1]}=0.2ms".'
            )
        read = [quantity("delays", time, "s", "samples") for time in times]
        samples = np.array([number * fs if unit == "s" else number for number, unit in read])
        if np.ptp(samples) > _LONGEST_DELAY:
            raise SpecError(
                f"delays = {shown(value)}: they lie over {_LONGEST_DELAY:,} samples apart. Check the units."
            )
        return samples - samples.min()

    @property
    def together(self) -> list[tuple[tuple[int, ...], object]]:
        """Each measurement of channels that play at once, with those channels from low to high."""
        layout, value = self.layout, self.given.get("together", {})
        if not isinstance(value, Mapping):
            if len(layout.loudspeakers) > 1:
                raise SpecError(
                    "together does not say which channels play. Name a loudspeaker, or join channels with +, as in "
                    f'"{layout.names[0]}+{layout.names[1]}=FILE".'
                )
            value = dict.fromkeys(layout.loudspeakers, value)
        found = []
        for key, files in value.items():
            names = [name.strip() for name in str(key).split("+")]
            if key not in layout.loudspeakers:
                with located("together"):
                    check_keys(dict.fromkeys(names), [*layout.names, *layout.loudspeakers])
            members = {index for name in names for index in self._channels_named(name)}
            channels = sorted(members, key=layout.passband)
            files = list(files) if isinstance(files, list | tuple) else [files]
            if len(channels) < 2 or len(files) not in (1, len(channels) - 1):
                raise SpecError(
                    f"together has {len(files)} for {layout.name_of(tuple(channels))}. Give one measurement of two or "
                    "more channels, or one for each two neighbours."
                )
            step = len(channels) if len(files) == 1 else 2
            found += [(tuple(channels[first : first + step]), file) for first, file in enumerate(files)]
        return found

    def _channels_named(self, name: str) -> tuple[int, ...]:
        return self.layout.loudspeakers.get(name) or (self.layout.names.index(name),)


def _listed(value: Any) -> list[Any]:
    value = value.split(",") if isinstance(value, str) else value.tolist() if isinstance(value, np.ndarray) else value
    return list(value) if isinstance(value, list | tuple) else [value]


def _slope(value: object) -> int:
    text = value.lower().split("db")[0] if isinstance(value, str) else value
    number = math.nan if (found := as_quantity(text)) is None or found.unit else found.number
    if number not in _SLOPES:
        meant = f" For order {number:g}, write {6 * number:g}." if 6 * number in _SLOPES else ""
        raise SpecError(f"slope = {shown(value)}: use 12, 24, 36 and so on to 96, in dB an octave.{meant}")
    return int(number)
