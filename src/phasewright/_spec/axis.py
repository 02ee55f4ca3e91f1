"""The user's frequencies, and their place on the unit circle."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from phasewright._util.errors import SpecError, shown
from phasewright._util.units import frequency_text, sample_rate

DELAY_RULES = ("auto", "integer", "lowest", "linear")
MAX_DELAY = 1e9  # Samples. The phase of a longer one is lost in rounding.


class _UnstatedRate(float):
    """The fs of a spec that gives none. It is 2, but a copy of the spec can tell that it was left out."""


@dataclass(frozen=True)
class Axis:
    fs: float
    center: float = 0.0
    has_rate: bool = True  # False where fs was left out, so that a time has no meaning.

    @classmethod
    def of(cls, fs: object, center: float = 0.0) -> "Axis":
        if fs is None or isinstance(fs, _UnstatedRate):
            return cls(2.0, center, has_rate=False)
        return cls(sample_rate(fs), center)

    @property
    def stated_fs(self) -> float:
        """`fs`, in a form from which `of` makes this axis again."""
        return self.fs if self.has_rate else _UnstatedRate(self.fs)

    def w(self, f: Any) -> Any:
        """Radians per sample."""
        return (f - self.center) / (self.fs / 2) * np.pi

    def f(self, w: Any) -> Any:
        return w / np.pi * (self.fs / 2) + self.center

    def text(self, *w: float) -> str:
        return frequency_text(*(self.f(one) for one in w), fs=self.fs)

    def samples_per(self, unit: str, name: str, value: object) -> float:
        """The factor that turns a delay in `unit` into samples."""
        if unit == "s" and not self.has_rate:
            raise SpecError(f"{name} = {shown(value)} is a time, but fs is not given. Set fs, or give samples.")
        return self.fs if unit == "s" else 1.0

    def edge(self, f: float, reach: float = 1.0) -> float:
        """A band's edge in radians per sample, refused if it is past `reach` times fs/2."""
        w = self.w(f)
        if abs(w) <= np.pi * reach * (1 + 1e-12):
            return float(np.clip(w, -np.pi * reach, np.pi * reach))
        limit = self.text(np.sign(w) * np.pi * reach)
        name = f"center {'+' if w > 0 else '-'} fs/2" if self.center else "fs/2" if w > 0 else "-fs/2"
        remedy = "raise fs" if self.has_rate else "set fs, which is 2 when left out"
        if reach > 1:
            name, remedy = "the reach of the plant's stages", "add the stage that sees those frequencies"
        side, move = ("above", "Lower") if w > 0 else ("below", "Raise")
        raise SpecError(
            f"the edge {frequency_text(f, fs=self.fs)} is {side} {name} = {limit}. {move} it to {limit}, or {remedy}."
        )
