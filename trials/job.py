"""A request, as the judge reads it; and what came of running it."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import phasewright as pw
from trials.call import Call, made
from trials.filters import filter_of
from trials.measure import limits_of

PAPERS = ("steiglitz", "lang", "pei-shyu", "brophy-salazar")


@dataclass(frozen=True)
class Answer:
    """A result or a refusal."""

    result: object = None
    refusal: pw.SpecError | None = None
    is_warned: bool = False


def answer(call):
    """Any other error, and any warning but phasewright's own, is raised. One paper cannot fit every phase."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", pw.DesignWarning)
        refusals = pw.SpecError if call.keys.get("method") == "brophy-salazar" else pw.InfeasibleError
        try:
            return Answer(call.run(), is_warned=bool(caught))
        except refusals as refusal:
            return Answer(refusal=refusal)


@dataclass(frozen=True, eq=False)
class Job:
    """A call of the form `function(size, spec, ...)`."""

    call: Call
    spec: pw.Spec
    release: Path | None = None  # The source of the last release.
    peaking: float | None = None  # The limit on peaking that the result says it kept.

    @classmethod
    def of(cls, call, release=None, result=None):
        kept = None if result is None else getattr(result, "details", {}).get("peaking_limit")
        return cls(call, made(call.arguments[1]), release, None if kept == "dropped" else kept)

    @property
    def size(self):
        return self.call.arguments[0]

    @property
    def method(self):
        return self.call.keys.get("method", "minimax")

    @property
    def is_allpass(self):
        return self.call.name.startswith("pw.allpass")

    @property
    def max_radius(self):
        edges = sorted(edge for band in self.spec.bands if isinstance(band, pw.Band) for edge in band.edges)
        is_steep = self.call.name == "pw.iir" and any(0 < b - a < 1e-5 * self.spec.fs for a, b in pairwise(edges))
        return self.call.keys.get("max_radius", 0.9999999 if is_steep else 0.999999)

    @property
    def fraction(self):
        return self.call.keys.get("fraction", (-0.5, 0.5))

    @cached_property
    def limits(self):
        has_cap = self.call.name in ("pw.fir", "pw.farrow", "pw.iir") and self.method not in PAPERS
        return limits_of(self.spec, self.is_allpass, has_cap, self.call.name == "pw.iir", self.peaking)

    def filter(self, result):
        return filter_of(result, self.is_allpass, self.fraction)

    def variant(self, size=None, keys=None, **spec_keys):
        """phasewright's filter for a slightly different request, or None if it refuses that."""
        try:
            spec = replace(self.spec, **spec_keys)
            result = answer(Call(self.call.name, size or self.size, spec, **self.call.keys | (keys or {}))).result
        except pw.SpecError:
            return None
        return None if result is None else self.filter(result)
