"""Digital filters whose phase and delay matter.

State what you want as a `Spec` and call `fir`, or bring a measurement to `equalize`. Either gives a `Design`.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from phasewright import compat
    from phasewright._align import align
    from phasewright._bank import Bank
    from phasewright._base.errors import DesignWarning, FileError, InfeasibleError, PhasewrightError, SpecError
    from phasewright._design import Design
    from phasewright._equalizer import equalize
    from phasewright._files import load, run
    from phasewright._measurement import Response
    from phasewright._methods.allpass import allpass
    from phasewright._methods.analyze import analyze
    from phasewright._methods.farrow import farrow
    from phasewright._methods.fir import fir
    from phasewright._methods.iir import iir
    from phasewright._methods.maxflat import maxflat, maxflat_solutions
    from phasewright._methods.pair import allpass_pair
    from phasewright._readers import read_response
    from phasewright._spec import Band, Mask, Spec, Stage

__version__ = "0.3.0.dev0"
__all__ = [
    "Band",
    "Bank",
    "Design",
    "DesignWarning",
    "FileError",
    "InfeasibleError",
    "Mask",
    "PhasewrightError",
    "Response",
    "Spec",
    "SpecError",
    "Stage",
    "align",
    "allpass",
    "allpass_pair",
    "analyze",
    "compat",
    "equalize",
    "farrow",
    "fir",
    "iir",
    "load",
    "maxflat",
    "maxflat_solutions",
    "read_response",
    "run",
]

# Each name is imported on first use, so that `phasewright --help` does not wait for SciPy.
_HOMES = {
    "_base.errors": ("DesignWarning", "FileError", "InfeasibleError", "PhasewrightError", "SpecError"),
    "_align": ("align",),
    "_bank": ("Bank",),
    "_design": ("Design",),
    "_equalizer": ("equalize",),
    "_files": ("load", "run"),
    "_measurement": ("Response",),
    "_readers": ("read_response",),
    "_methods.allpass": ("allpass",),
    "_methods.analyze": ("analyze",),
    "_methods.farrow": ("farrow",),
    "_methods.fir": ("fir",),
    "_methods.iir": ("iir",),
    "_methods.maxflat": ("maxflat", "maxflat_solutions"),
    "_methods.pair": ("allpass_pair",),
    "_spec": ("Band", "Mask", "Spec", "Stage"),
}

if not TYPE_CHECKING:  # Hidden from type checkers, which would otherwise accept any misspelt name.

    def __getattr__(name: str) -> object:
        if name == "compat":
            return importlib.import_module(f"{__name__}.compat")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
