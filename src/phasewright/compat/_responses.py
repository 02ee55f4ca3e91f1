"""What `cfirpm` is asked for, band by band: a named response, amplitudes, or the user's function."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import SpecError, shown
from phasewright._util.units import choice
from phasewright.compat._arguments import check_weights, is_given, one_each, vector

Function: TypeAlias = Callable[[Reals], Complexes]

# Each name's parameters, in order, with their defaults.
_PARAMETERS: dict[str, dict[str, float | None]] = {
    **{name: {"d": 0.0} for name in ("lowpass", "highpass", "bandpass", "bandstop", "allpass", "hilbfilt")},
    "multiband": {"a": None, "d": 0.0},
    "differentiator": {"fs": 1.0, "d": 0.0},
    "invsinc": {"a": 1.0, "d": 0.0},
}
# The gains of the bands: first where no edge is negative, then where one is.
_LAYOUTS: dict[str, tuple[list[tuple[int, ...]], list[tuple[int, ...]]]] = {
    "lowpass": ([(1, 0)], [(0, 1, 0)]),
    "highpass": ([(0, 1)], [(1, 0, 1)]),
    "bandpass": ([(0, 1, 0)], [(0, 1, 0), (0, 1, 0, 1, 0)]),
    "bandstop": ([(1, 0, 1)], [(1, 0, 1), (1, 0, 1, 0, 1)]),
    "invsinc": ([(1,), (1, 0)], [(1,), (0, 1, 0)]),
}
_ODD = ("differentiator", "hilbfilt")


@dataclass(frozen=True)
class Wanted:
    """One band. `centred` is the response less the delay of n/2, so it is real where the taps are even."""

    low: float
    high: float
    centred: Function
    weight: Function


def grid(low: float, high: float, n: int) -> Reals:
    """Dense enough for a cubic spline through a response to be as good as the response."""
    return np.unique(np.linspace(low, high, 2 + int((high - low) * max(2048, 32 * n))))


def read_response(response: Any, n: int, edges: Reals, w: Reals) -> tuple[list[Wanted], str, float]:
    """The bands, the symmetry that the response has by default, and its delay offset."""
    if _is_handle(response):
        head, parameters = response, []
    elif isinstance(response, list | tuple) and response and _is_handle(response[0]):
        head, *parameters = response
    else:
        head, parameters = "multiband", [vector("response", response, real=False)]
    if callable(head):
        d = 0.0
        bands, sym = _sampled(head, parameters, n, edges, w), _default_symmetry(head, parameters, n, edges, w)
    else:
        bands, sym, d = _named(choice("response", head.strip().removeprefix("@"), _PARAMETERS), parameters, edges, w)
    return bands, "none" if edges.min() < 0 else sym, d


def _is_handle(value: object) -> bool:
    return isinstance(value, str) or callable(value)


def _named(name: str, parameters: list[Any], edges: Reals, w: Reals) -> tuple[list[Wanted], str, float]:
    defaults = _PARAMETERS[name]
    given = defaults | {key: value for key, value in zip(defaults, parameters, strict=False) if is_given(value)}
    if len(parameters) > len(defaults) or any(value is None for value in given.values()):
        raise SpecError(f"response = {shown((name, *parameters))}: write ({name!r}, {', '.join(defaults)}).")
    if name == "multiband":
        gains = one_each("a", given.pop("a"), edges.size, "edge in f", real=False).reshape(-1, 2)
    else:
        gains = np.column_stack([_layout(name, edges)] * 2)
    numbers = {key: float(one_each(key, value, 1, "response")[0]) for key, value in given.items()}
    _check_named(name, numbers, edges[gains.any(axis=1)])

    def band(ends: Reals, gain: Complexes, weight: float) -> Wanted:
        def centred(f: Reals) -> Complexes:
            shape = _shape(name, numbers, f) if gain.any() else 0
            return np.interp(f, ends, gain) * shape * np.exp(-1j * np.pi * f * numbers["d"])

        return Wanted(ends[0], ends[1], centred, lambda f: weight / np.abs(f) ** (name == "differentiator"))

    sym = "none" if numbers["d"] else "real" if name == "allpass" else "odd" if name in _ODD else "even"
    return [band(*row) for row in zip(edges, gains, w, strict=True)], sym, numbers["d"]


def _shape(name: str, numbers: dict[str, float], f: Reals) -> Complexes:
    match name:
        case "differentiator":
            return 1j * np.pi * f * numbers["fs"]
        case "hilbfilt":
            return -1j * np.sign(f)
        case "invsinc":
            return 1 / np.sinc(numbers["a"] * f)
        case "allpass":  # The chirp of MATLAB's example, not a plain delay.
            return np.exp(4j * np.pi * f * np.abs(f))
    return np.ones(len(f))


def _layout(name: str, edges: Reals) -> tuple[int, ...]:
    if name not in _LAYOUTS:
        return (1,) * len(edges)
    two_sided = bool(edges.min() < 0)
    layouts = {len(layout): layout for layout in _LAYOUTS[name][two_sided]}
    if len(edges) not in layouts:
        raise SpecError(
            f"f has {edges.size} edges, but {name!r} takes {' or '.join(str(2 * count) for count in layouts)} when "
            f"{'one' if two_sided else 'none'} is negative. For other bands, give an amplitude at each edge."
        )
    return layouts[len(edges)]


def _check_named(name: str, numbers: dict[str, float], pass_bands: Reals) -> None:
    if name in _ODD and (pass_bands.prod(axis=1) <= 0).any():
        raise SpecError(f"f: {name!r} needs frequency 0 to lie outside the bands. Move the edge, to 0.01 for example.")
    if name == "differentiator" and numbers["fs"] <= 0:
        raise SpecError(f"fs = {shown(numbers['fs'])}: use a sample rate above 0.")
    if name == "invsinc" and np.abs(numbers["a"] * pass_bands).max() >= 1:
        raise SpecError(f"a = {shown(numbers['a'])}: sinc(a·f) reaches 0 in the pass band. Lower a, or the edge.")


def _sampled(function: Callable[..., Any], parameters: list[Any], n: int, edges: Reals, w: Reals) -> list[Wanted]:
    """One call for all the bands, since a function written for MATLAB may count on seeing the whole grid."""
    grids = [grid(low, high, n) for low, high in edges]
    gf = np.concatenate(grids)
    arguments = (n, edges.flatten(), gf.copy(), w.copy(), *parameters)
    if not _accepts(function, arguments):
        raise SpecError("response: the function must take (n, f, gf, w) and any parameters given with it.")
    result = function(*arguments)
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise SpecError(f"response: the function gave {shown(result)}. Return (dh, dw), the response and the weight.")
    dh = one_each("response: dh", result[0], len(gf), "frequency in gf", real=False)
    dw = one_each("response: dw", result[1], len(gf), "frequency in gf")
    check_weights("response: dw", dw)
    cuts = np.cumsum([len(f) for f in grids])[:-1]
    centred = dh * np.exp(0.5j * np.pi * n * gf)
    return [_through(*band) for band in zip(grids, np.split(centred, cuts), np.split(dw, cuts), strict=True)]


def _through(knots: Reals, centred: Complexes, weights: Reals) -> Wanted:
    from scipy.interpolate import CubicSpline

    curve = CubicSpline(knots, centred) if len(knots) > 1 else lambda f: np.full(len(f), centred[0])
    return Wanted(knots[0], knots[-1], curve, lambda f: np.interp(f, knots, weights))


def _default_symmetry(function: Callable[..., Any], parameters: list[Any], n: int, edges: Reals, w: Reals) -> str:
    with suppress(Exception):  # A function that does not expect the question may fail in any way.
        if isinstance(sym := function("defaults", (n, edges.flatten(), [], w.copy(), *parameters)), str):
            return sym
    return "none"


def _accepts(function: Callable[..., Any], arguments: tuple[Any, ...]) -> bool:
    try:
        with suppress(ValueError):  # Compiled functions may have no signature.
            inspect.signature(function).bind(*arguments)
    except TypeError:
        return False
    return True
