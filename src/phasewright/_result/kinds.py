"""The one table of the kinds of result, which spec files, `load`, `analyze`, the designer and the report read."""

import builtins
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from phasewright._spec import DirectForm, FarrowBranches, RateChain, Sections, Structure, Taps


@dataclass(frozen=True, eq=False)
class FilterKind:
    type: str  # As it stands under [filter], in a spec file and in a saved result.
    title: str = ""  # Of the report. That of a bank may hold {count}, the number of its channels.
    structures: tuple[builtins.type[Structure], ...] = ()  # Those that a design of this kind can have.
    function: str = ""  # The public function that designs it. Only with one can it stand in a spec file.
    marks: tuple[str, ...] = ()  # The keys under [filter] that tell it from an earlier kind of the same type.
    method: str = ""  # For the title, if there is only one.
    has_spec: bool = True
    is_allpass: bool = False
    is_bank: bool = False
    splits: bool = False  # Whether one signal feeds all the filters of a bank. Otherwise each has its own.
    is_job: bool = False  # Whether it starts from measurements. Its result is then of another kind.


_RECURSIVE = (Sections, DirectForm)

# Code elsewhere treats these in a way of their own.
IIR = FilterKind("iir", "IIR filter", _RECURSIVE, "iir")
PARAMETRIC = FilterKind("iir", "Parametric equaliser", _RECURSIVE, marks=("equalize", "biquads"))
PAIR = FilterKind("allpass-pair", "All-pass pair", function="allpass_pair", is_bank=True, splits=True)
HALF_OF_A_PAIR = FilterKind("allpass", "All-pass filter", _RECURSIVE, marks=("pair",), has_spec=False, is_allpass=True)
RESAMPLER = FilterKind("resampler", "Resampler", (RateChain,), "resampler")
WAYS = FilterKind("ways", "{count} ways", is_bank=True, splits=True)
SYSTEM = FilterKind("system", "A system of {count} channels", is_bank=True)

FILTER_KINDS = (
    FilterKind("fir", "FIR filter", (Taps,), "fir"),
    IIR,
    PARAMETRIC,
    FilterKind("farrow", "Farrow filter", (FarrowBranches,), "farrow"),
    FilterKind("allpass", "All-pass filter", _RECURSIVE, "allpass", is_allpass=True),
    HALF_OF_A_PAIR,
    PAIR,
    FilterKind("maxflat", "FIR filter", (Taps,), "maxflat", method="maximally flat", has_spec=False),
    RESAMPLER,
    FilterKind("equalize", function="equalize", is_job=True),
    FilterKind("align", function="align", is_job=True),
    FilterKind("channels", "{count} channels", is_bank=True),
    FilterKind("peers", "{count} aligned channels", is_bank=True),
    WAYS,
    SYSTEM,
)


def kind_of_request(request: Mapping[str, Any]) -> FilterKind:
    """Return the kind that a [filter] table names."""
    of_its_type = [kind for kind in FILTER_KINDS if kind.type == request.get("type", "fir")]
    return [kind for kind in of_its_type if all(key in request for key in kind.marks)][-1]


def kind_of_structure(structure: Structure, is_allpass: bool) -> FilterKind:
    """Return the kind of a filter that was given, and not designed."""
    for kind in FILTER_KINDS:
        if type(structure) in kind.structures and kind.is_allpass == is_allpass:
            return kind
    raise TypeError(f"internal error: no row of FILTER_KINDS lists {type(structure).__name__}.")


def saved_types(of_banks: bool) -> list[str]:
    """Return the types that a saved bank, or a saved design, can have."""
    return [kind.type for kind in FILTER_KINDS if kind.is_bank == of_banks and not kind.is_job and not kind.marks]
