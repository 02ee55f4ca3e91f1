"""Reflections of the taps. If one leaves the rows unchanged, it leaves an optimum unchanged: half the unknowns go."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from phasewright._optim.operator import Operator
from phasewright._util.arrays import Complexes, Indices, Reals

_NEAR = 0.02  # Of the taps' norm.


@dataclass(frozen=True, eq=False)
class Reflection:
    """h[n] -> signs[n]·h[source[n]], conjugated if that reverses time."""

    source: Indices
    signs: Reals
    reverses: bool

    def __call__(self, taps: Complexes) -> Complexes:
        moved = self.signs * taps[self.source]
        return moved.conj() if self.reverses else moved

    def mean(self, taps: Complexes) -> Complexes:
        """The nearest taps that it leaves unchanged."""
        return (taps + self(taps)) / 2

    def basis(self, real_taps: bool) -> sparse.csr_array:
        """Orthonormal rows that span the unknowns which it leaves unchanged, the level included."""
        source, signs = self.source, self.signs
        if not real_taps:
            source = np.add.outer(2 * source, [0, 1]).ravel()
            signs = np.outer(signs, [1, -1 if self.reverses else 1]).ravel()
        source, signs = np.append(source, len(source)), np.append(signs, 1)
        index = np.arange(len(source))
        first = np.flatnonzero((index < source) | ((index == source) & (signs > 0)))
        size = np.where(first == source[first], 0.5, np.sqrt(0.5))
        entries = np.tile(np.arange(len(first)), 2), np.concatenate([first, source[first]])
        return sparse.csr_array((np.concatenate([size, size * signs[first]]), entries), (len(first), len(source)))


def is_near(taps: Complexes, reference: Complexes) -> bool:
    """Whether a projection moves the taps so little that its symmetry is worth testing."""
    return bool(np.linalg.norm(taps - reference) <= _NEAR * np.linalg.norm(reference))


def reflections(numtaps: int) -> list[Reflection]:
    """Linear phase, and Results 3 and 4 of Steiglitz (1981): a phase that is even, or odd, about fs/4."""
    n = np.arange(numtaps)
    ones, alternating = np.ones(numtaps), 1.0 - 2 * (n % 2)
    # At an even length, reversing with alternate signs twice gives -h, so it fixes nothing.
    mirrored = [ones, -ones, alternating, -alternating][: 4 if numtaps % 2 else 2]
    return [Reflection(n[::-1], signs, True) for signs in mirrored] + [
        Reflection(n, signs, False) for signs in (alternating, -alternating)
    ]


def find_symmetry(operator: Operator, taps: Complexes) -> Reflection | None:
    """A reflection that nearly fixes `taps`, and only permutes the values of the soft rows and of the hard ones.

    Random taps tell. An asymmetry that they cannot show is within what the bound allows for rounding.
    """
    near = [reflection for reflection in reflections(len(taps)) if is_near(reflection.mean(taps), taps)]
    if not near or len(taps) <= 2:
        return None
    gains = operator.target_sizes / np.maximum(operator.gains, 1e-100)
    probe = np.random.default_rng(0).standard_normal(operator.size - 1).view(taps.dtype)
    # Much smaller than the gain that is asked for, it would be lost beside the targets, and show nothing.
    asked = float(np.median(gains[gains > 0])) if gains.any() else 1.0
    probe *= max(float(np.linalg.norm(taps)), asked) / np.linalg.norm(probe)
    # Half-planes carry the wanted phase, and its rounding, in their factors too. Alone, they prove no bound.
    here, noise = operator.values(probe), operator.noise(probe) * (1 if operator.cones.discs else 4)
    order = np.lexsort((here, operator.hard))
    for reflection in near:
        there = operator.values(reflection(probe))
        if (np.abs(here[order] - there[np.lexsort((there, operator.hard))]) <= noise[order]).all():
            return reflection
    return None
