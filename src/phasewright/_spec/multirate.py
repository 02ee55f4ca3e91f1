"""A chain of polyphase stages that changes the sample rate, and what a spec asks of one.

By the noble identities, stages (up_k, down_k, b_k) equal one filter at the rate fs·Π up_k, in which b_k has its taps
Π_(j>k) up_j · Π_(j<k) down_j apart. See R. E. Crochiere and L. R. Rabiner, "Multirate Digital Signal Processing", 1983.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phasewright._dsp import Cascade, Response, System, convolved
from phasewright._spec.band import Band, curves_of, is_zero, stated
from phasewright._spec.goal import GainCap, Goal, Takes
from phasewright._spec.plant import Chain, Stage, system_over
from phasewright._spec.spec import Spec, goal_of
from phasewright._spec.structures import MAX_TAPS, Structure, numbers
from phasewright._spec.target import Target
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import SpecError, located, shown
from phasewright._util.units import frequency_text, whole_number

MAX_FACTOR = 4096
MAX_STAGES = 6
_TAKES = Takes((Target, GainCap), "a resampler cannot take {}. Drop it.")
_PASS_KEYS = ("gain", "tolerance", "gain_tolerance", "phase_tolerance")


class RateStage(NamedTuple):
    """One stage of a resampler, whose output is ``scipy.signal.upfirdn(b, x, up, down)``."""

    up: int
    down: int
    b: Reals

    @property
    def phases(self) -> Reals:
        """The taps in polyphase order: row p has b[p], b[p + up], ..., and zeros fill the last column."""
        return np.pad(self.b, (0, -len(self.b) % self.up)).reshape(-1, self.up).T

    def filter_block(self, block: Complexes, state: Any) -> tuple[Complexes, Any]:
        """The state is the input that is still needed, from a multiple of `down`, and how much of its output is out."""
        from scipy.signal import upfirdn

        past, done = state or (block[..., :0], 0)
        past = np.concatenate([past, block], axis=-1)
        end = -(-past.shape[-1] * self.up // self.down)
        # With fewer taps than phases, upfirdn would stop short of the last input's outputs.
        taps = np.pad(self.b, (0, max(self.up - len(self.b), 0)))
        y = upfirdn(taps, past, self.up, self.down)[..., done:end] if end > done else past[..., :0]
        periods = max(past.shape[-1] - len(taps) // self.up - 1, 0) // self.down
        return y, (past[..., periods * self.down :].copy(), end - periods * self.up)


@dataclass(frozen=True, eq=False)
class RateChain(Structure):
    """Polyphase stages in series. Its `system` is the one filter that equals them, at `up` times the input rate."""

    name = "the stages of a resampler"
    key = "stages"

    stages: tuple[RateStage, ...]

    @property
    def ratio(self) -> tuple[int, int]:
        return math.prod(one.up for one in self.stages), math.prod(one.down for one in self.stages)

    @property
    def spacings(self) -> list[int]:
        """How far apart each stage's taps lie in `system`."""
        ups, downs = [one.up for one in self.stages], [one.down for one in self.stages]
        return [math.prod(ups[index + 1 :]) * math.prod(downs[:index]) for index in range(len(ups))]

    @cached_property
    def whole_taps(self) -> Reals:
        whole: Any = np.ones(1)
        for stage, spacing in zip(self.stages, self.spacings, strict=True):
            spread = np.zeros((len(stage.b) - 1) * spacing + 1)
            spread[::spacing] = stage.b / stage.up
            whole = convolved(whole, spread)
        return whole

    @cached_property
    def system(self) -> Cascade:
        return Cascade([self.whole_taps])

    @property
    def costs(self) -> list[float]:
        """Each stage's multiplies for an input sample of the chain: one for each tap that is not 0."""
        rate, costs = 1.0, []
        for stage in self.stages:
            costs.append(rate * int(np.count_nonzero(stage.b)) / stage.down)
            rate *= stage.up / stage.down
        return costs

    @property
    def values(self) -> Reals:
        """The stages' taps, end to end."""
        return np.concatenate([stage.b for stage in self.stages])

    def with_values(self, values: Reals) -> "RateChain":
        parts = np.split(values, np.cumsum([len(stage.b) for stage in self.stages[:-1]], dtype=int))
        return RateChain(tuple(stage._replace(b=b) for stage, b in zip(self.stages, parts, strict=True)))

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        factors = {"up": np.array([one.up for one in self.stages]), "down": np.array([one.down for one in self.stages])}
        return factors | {f"b{number}": one.b for number, one in enumerate(self.stages, 1)}

    def filter_block(self, block: Complexes, state: Any = None) -> tuple[Complexes, Any]:
        states = list(state or [None] * len(self.stages))
        for index, stage in enumerate(self.stages):
            block, states[index] = stage.filter_block(block, states[index])
        return block, states

    def output_length(self, length: int) -> int:
        for stage in self.stages:
            length = -(-length * stage.up // stage.down)
        return length

    def to_document(self) -> dict[str, Any]:
        return {"stages": [{"up": one.up, "down": one.down, "b": one.b.tolist()} for one in self.stages]}

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Structure:
        tables, stages = document["stages"], []
        if not (isinstance(tables, list) and 0 < len(tables) <= MAX_STAGES and all(type(t) is dict for t in tables)):
            raise SpecError(f"stages = {shown(tables)}: give 1 to {MAX_STAGES} tables, each with up, down and b.")
        for number, table in enumerate(tables, 1):
            with located(f"stage {number}"):
                up, down = (whole_number(key, table.get(key), 1, MAX_FACTOR) for key in ("up", "down"))
                if (b := numbers("b", table.get("b"), MAX_TAPS, 1e30)).ndim != 1 or np.iscomplexobj(b):
                    raise SpecError(f"b = {shown(table['b'])}: give one list of real numbers.")
                stages.append(RateStage(up, down, b.real))
        chain = cls(tuple(stages))
        length = sum(len(one.b) * spacing for one, spacing in zip(stages, chain.spacings, strict=True))
        if max(chain.ratio) > MAX_FACTOR or math.gcd(*chain.ratio) > 1 or length > 8 * MAX_TAPS:
            raise SpecError("the stages are too long, or their ratio too large or not in lowest terms. Restore them.")
        return chain

    @property
    def size(self) -> str:
        return "by {}/{} in {} stage{}".format(*self.ratio, len(self.stages), "s" * (len(self.stages) > 1))

    def facts(self) -> Iterator[tuple[str, str]]:
        up, down = self.ratio
        yield "multiplies", f"{sum(self.costs):.4g} per input sample, {sum(self.costs) * down / up:.4g} per output"


class RateGoal:
    """A spec as a rate change by up/down reads it: one pass band and one stop band. Frequencies are in its unit."""

    def __init__(self, spec: Spec, up: int, down: int) -> None:
        self.spec, self.up, self.down, self.fs = spec, up, down, spec.fs
        goal = goal_of(spec, allows_inf=True)
        _TAKES.check(goal)
        if spec.plants is not None or not goal.real_taps:
            raise SpecError("a resampler has real taps and one plant. Drop plants, center and any negative edge.")
        self.pass_band, self.stop_band = _two_bands(spec)
        self.pass_edge, self.stop_edge = self.pass_band.edges[1], self.stop_band.edges[0]
        self.low_rate, self.rate = self.fs * min(up / down, 1), self.fs * up  # `rate` is that of the one filter.
        self.plant_stages = self._stages_of(goal)
        rates = [stage.fs for stage in self.plant_stages if isinstance(stage.fs, float)]
        self.top = max([self.rate, *rates]) / 2  # What inf stands for.
        self._check_edges()
        self.plant: System = system_over(goal.plant, goal.axis, (0.0, self.top))  # In radians per input sample.
        passed, at = goal.pass_bands[0], np.zeros(1)
        self.gain, self.is_gain_only = float(passed.gain(at)[0]), passed.is_gain_only and spec.delay != "linear"
        self.tolerances: dict[str, float] = {kind: float(passed.tolerance(kind, at)[1][0]) for kind in passed.stated}
        self.ripple = min(value for kind, value in self.tolerances.items() if kind != "phase_tolerance")
        self.least_ripple = min(float(passed.tolerance(k, at)[0][0]) for k in passed.stated if k != "phase_tolerance")
        self.cap = goal.stated_cap or self.gain + self.ripple
        stop = goal_of(Spec([replace(self.stop_band, edges=(0, 1))])).bands[0]
        self.stop_tolerance = float(stop.tolerance("tolerance", at)[1][0])

    def plant_at(self, f: Reals) -> Complexes:
        return self.plant.response(2 * np.pi * f / self.fs)

    @cached_property
    def whole(self) -> Goal:
        """The pass band, and the gap above it as a stop band, for the one filter that equals the chain."""
        gap = Band((self.pass_edge, self.stop_edge), gain=0, tolerance=min(self.cap, 1e29))
        return goal_of(Spec([self.pass_band, gap], fs=self.rate, plant=self.plant_stages or None))

    def _stages_of(self, goal: Goal) -> list[Stage]:
        if goal.plant is None:
            return []
        if min(self.up, self.down) > 1:
            raise SpecError(
                f"a plant goes with a whole ratio, not {self.up}/{self.down}. Decimate or interpolate with the plant, "
                "and make the rest of the change in a second resampler."
            )
        stages = goal.plant.stages if isinstance(goal.plant, Chain) else [Stage(self.spec.plant)]
        return [one if one.fs or isinstance(one.system, Response) else Stage(one.system, fs=self.fs) for one in stages]

    def _check_edges(self) -> None:
        def text(f: float) -> str:
            return frequency_text(f, fs=self.low_rate)

        if self.pass_edge >= self.low_rate / 2:
            raise SpecError(
                f"the pass band reaches {text(self.pass_edge)}, where a rate of {text(self.low_rate)} cannot avoid "
                f"aliasing. End it below {text(self.low_rate / 2)}."
            )
        if not self.pass_edge < self.stop_edge <= (first_alias := self.low_rate - self.pass_edge) * (1 + 1e-12):
            raise SpecError(
                f"the stop band starts at {text(self.stop_edge)}. Start it above the pass band, and no higher than "
                f"{text(first_alias)}, where the aliases and images of the pass band begin."
            )
        if self.stop_band.edges[1] < self.top:
            raise SpecError(
                f"the stop band ends at {text(self.stop_band.edges[1])}, and aliases or images reach {text(self.top)}. "
                "End it at inf."
            )
        if self.top > 128 * self.rate:
            raise SpecError("a stage of the plant runs over 256 times as fast as the resampler. Check its fs.")


def _two_bands(spec: Spec) -> tuple[Band, Band]:
    bands = sorted((band for band in spec.bands if isinstance(band, Band)), key=lambda band: band.edges)
    if [is_zero(curves_of(band)["gain"]) for band in bands] != [False, True] or not 0 == bands[0].edges[0] < bands[
        0
    ].edges[1]:
        raise SpecError(
            "a resampler takes one pass band that starts at 0, and one stop band above it, with gain = 0. "
            "Shape the response further with a filter of its own, at the lower rate."
        )
    for band, name, keys in zip(bands, ("pass", "stop"), (_PASS_KEYS, _PASS_KEYS[:2]), strict=True):
        for key, value in stated(band).items():
            if key not in keys or curves_of(band)[key].constant is None:
                raise SpecError(
                    f"{key} = {shown(value)}: a resampler's {name} band takes only {', '.join(keys)}, each as one "
                    "number. Drop it, or give a number."
                )
        if band.tolerance is None and band.gain_tolerance is None:
            raise SpecError(f"a resampler needs something to meet. Give the {name} band a tolerance.")
    return bands[0], bands[1]
