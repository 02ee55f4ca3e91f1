"""Which channels form which loudspeakers, and which part of the range each one plays."""

import itertools
from dataclasses import dataclass
from typing import Literal, Self, TypeAlias

from phasewright._base.errors import SpecError, shown, suggestion
from phasewright._base.units import frequency_text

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
