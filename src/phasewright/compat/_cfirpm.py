"""`cfirpm`: its options, and its symmetries as bands for `fir`."""

import math
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phasewright._design import Design, record_of
from phasewright._filters.analyze import analyze
from phasewright._filters.fir import fir
from phasewright._filters.fir.family import natural_fraction
from phasewright._filters.outcome import is_wanting
from phasewright._result import score_of
from phasewright._spec import MAX_TAPS, Band, CurveLike, Spec, goal_of
from phasewright._util.arrays import Complexes, Flags, Reals
from phasewright._util.errors import SpecError, quietly, shown, warn
from phasewright._util.units import choice, flag, whole_number
from phasewright.compat._arguments import band_edges, check_weights, is_given, one_each, vector, warn_of_ignored
from phasewright.compat._responses import Function, Wanted, grid, read_response

_SYMMETRIES = ("none", "even", "odd", "real")
_MIRROR_SIGNS = {"even": 1, "odd": -1}
_WORDS = {
    **dict.fromkeys(_SYMMETRIES, "sym"),
    **dict.fromkeys(("off", "trace", "plots", "both"), "debug"),
    "skip-stage2": "skip_stage2",
}
_IGNORED = {
    "lgrid": "the grid is refined until the error between its points is accounted for",
    "skip_stage2": "the solver has one stage",
    "debug": "for a report and pictures, use full_output=True and opt.design",
}
_ROUND_OFF = 1e-10


def cfirpm(
    n: int,
    f: ArrayLike,
    response: Any,
    *options: Any,
    w: ArrayLike | None = None,
    sym: str | None = None,
    full_output: bool = False,
) -> Any:
    """Design a complex or nonlinear-phase equiripple FIR filter, called as in MATLAB.

    Parameters
    ----------
    n
        The order. The filter has n + 1 taps.
    f
        Band edges in pairs, rising from -1 to 1, where 1 is fs/2.
    response
        "lowpass", "highpass", "bandpass", "bandstop", "multiband", "differentiator", "hilbfilt", "allpass" or
        "invsinc"; a function ``(n, f, gf, w) -> (dh, dw)``; either in a tuple with its parameters, such as
        ``("lowpass", d)`` for a delay of n/2 + d; or the amplitude at each edge.
    *options
        As in MATLAB: `w`, then `sym`. "skip_stage2", a debug word and ``{lgrid}`` are ignored, with a warning.
    w
        A weight for each band.
    sym
        "even" or "odd" for real taps with that symmetry, "real" for any real taps, "none" for complex ones.
        If left out, "none" when an edge is negative or d is not 0, and otherwise the response's own.
    full_output
        Whether to return ``(b, delta, opt)`` in place of `b`.

    Returns
    -------
    b
        The taps.
    delta
        The largest weighted error.
    opt
        Has the attributes `fgrid`, `des`, `wt`, `H`, `error`, `iextr`, `fextr`, and `design`, a `Design`.

    Examples
    --------
    >>> b = cfirpm(30, [-1, -0.5, -0.4, 0.7, 0.8, 1], "@lowpass")
    >>> len(b), b.dtype.name
    (31, 'complex128')
    """
    n, edges = whole_number("n", n, 1, MAX_TAPS - 1), band_edges("f", f, -1)
    full_output, given = flag("full_output", full_output), _read_options(options, len(edges), w=w, sym=sym)
    wanted, default, d = read_response(response, n, edges, _band_weights(given.get("w"), len(edges)))
    sym = choice("sym", given.get("sym", default), _SYMMETRIES)
    spec = _spec(wanted, n, d, sym)
    warn_of_ignored(given, _IGNORED)
    if sym == "none" and edges.min() >= 0:
        warn(
            f'sym is "none"{"" if "sym" in given else " by default"}, so the taps are complex, and their gain at '
            'negative frequencies is free and may be huge. For real taps, pass sym="real".'
        )
    if "sym" not in given and sym in _MIRROR_SIGNS and _mirror_images(wanted, n, sym):
        warn(
            f'sym is "{sym}" by default, so the phase is linear and cannot follow the one that the response has. '
            'For real taps with that phase, pass sym="real".'
        )
    with quietly():  # Its advice names keys that cfirpm lacks.
        design = fir(n + 1, spec)
    if sym in _MIRROR_SIGNS and not np.array_equal(design.b, image := _MIRROR_SIGNS[sym] * design.b[::-1]):
        design = analyze((design.b + image) / 2, spec)
    _warn_if_doubtful(design, spec)
    return (design.b, design.error, _results(design, wanted, n)) if full_output else design.b


def _warn_if_doubtful(design: Design, spec: Spec) -> None:
    goal = goal_of(spec)
    if is_wanting(score_of(record_of(design)), goal):
        remedy = "Raise n, widen the gaps between the bands, or bring d nearer to 0."
        if (fraction := natural_fraction(goal)) is not None and abs((design.delay - fraction) % 1 - 0.5) < 0.25:
            remedy = "At this delay, n/2 + d, no taps reach the response that is wanted at f = 1. Change n by one."
        warn(f"the design is poor: its weighted error is {design.error:.3g}. {remedy}")
    elif design.status == "stopped":
        warn("the search stopped before it converged. Lower n, or narrow the gaps between the bands.")


def _read_options(options: tuple[Any, ...], bands: int, **keywords: object) -> dict[str, Any]:
    given = {name: value for name, value in keywords.items() if is_given(value)}
    for place, value in enumerate(options):
        if isinstance(value, str):
            name = _WORDS[value := choice("option", value, _WORDS)]
        else:
            # MATLAB's cell {25}. With one band, it could as well be the weight.
            is_cell = isinstance(value, set) or (isinstance(value, tuple) and len(value) == 1 < bands)
            name = "lgrid" if place or is_cell else "w"
            if name == "lgrid" and is_given(value) and not isinstance(value, set) and len(vector("lgrid", value)) > 1:
                raise SpecError(f"option = {shown(value)}: put the weights straight after the response, or use w=.")
        if name in given and is_given(value):
            raise SpecError(f"{name} is given twice, as {shown(given[name])} and {shown(value)}. Drop one.")
        if is_given(value) and (name != "debug" or value != "off"):
            given[name] = value
    return given


def _band_weights(w: object, bands: int) -> Reals:
    weights = np.ones(bands) if w is None else vector("w", w)
    if len(weights) == 2 * bands and np.array_equal(weights[::2], weights[1::2]):  # As in MATLAB's all-pass example.
        weights = weights[::2]
    check_weights("w", weights)
    return one_each("w", weights, bands, "band")


def _spec(wanted: list[Wanted], n: int, d: float, sym: str) -> Spec:
    wanted = [band for band in wanted if band.weight(grid(band.low, band.high, n)).any()]
    if sym != "none":
        wanted = [half for band in wanted for half in _folded(band)]
    if sym in _MIRROR_SIGNS:
        wanted += _mirror_images(wanted, n, sym)
    # A centre, even of 0, makes the taps complex where no edge is negative.
    center = 0.0 if sym == "none" and wanted[0].low >= 0 else None
    return Spec([_band(band, n, d) for band in wanted], delay=n / 2 + d, max_gain=math.inf, center=center)


def _folded(band: Wanted) -> list[Wanted]:
    """Real taps have H(-f) = conj(H(f)), so what is asked below 0 is asked above it."""
    if band.low >= 0:
        return [band]
    below = Wanted(max(0.0, -band.high), -band.low, lambda f: band.centred(-f).conj(), lambda f: band.weight(-f))
    return [below, replace(band, low=0.0)] if band.high > 0 else [below]


def _mirror_images(wanted: list[Wanted], n: int, sym: str) -> list[Wanted]:
    """What the bands ask of the reversed taps, where that differs.

    Symmetric taps are as far from a band as from its image. With both in the spec, the mean of the best filter and
    its reverse is as good as that filter, and so is the best symmetric one.
    """
    sign = _MIRROR_SIGNS[sym]

    def image(band: Wanted) -> Wanted:
        return replace(band, centred=lambda f: sign * band.centred(f).conj())

    values = [band.centred(grid(band.low, band.high, n)) for band in wanted]
    noise = _ROUND_OFF * max(np.abs(value).max() for value in values)
    if all(np.abs(value + sign * value.conj()).max() < noise for value in values):
        raise SpecError(f'sym = {sym!r}: such taps are 90 degrees off this response everywhere. Use sym="real".')
    misfits = [np.abs(value - sign * value.conj()).max() for value in values]
    return [image(band) for band, misfit in zip(wanted, misfits, strict=True) if misfit > noise]


def _band(band: Wanted, n: int, d: float) -> Band:
    def undelayed(f: Reals) -> Complexes:
        return band.centred(f) * np.exp(1j * np.pi * f * d)

    knots = grid(band.low, band.high, n)
    values = undelayed(knots)
    unwrapped = np.unwrap(np.angle(values))

    def phase(f: Reals) -> Reals:
        near = np.interp(f, knots, unwrapped)
        return near + np.angle(undelayed(f) * np.exp(-1j * near))

    return Band(
        (band.low, band.high),
        gain=_curve(lambda f: np.abs(band.centred(f)), knots),
        phase=_curve(phase, knots, scale=np.pi) if values.any() else 0.0,
        weight=_curve(band.weight, knots),
    )


def _curve(function: Function, knots: Reals, scale: float = 0.0) -> CurveLike:
    """A number where that will do, since `fir` is quicker with one and the report plainer."""
    values = function(knots)
    return float(values[0]) if np.ptp(values) <= 1e-14 * np.abs(values).max(initial=scale) else function


def _results(design: Design, wanted: list[Wanted], n: int) -> SimpleNamespace:
    grids = [grid(band.low, band.high, n) for band in wanted]
    fgrid = np.concatenate(grids)
    centred = np.concatenate([band.centred(f) for band, f in zip(wanted, grids, strict=True)])
    wt = np.concatenate([band.weight(f) for band, f in zip(wanted, grids, strict=True)])
    des, h = centred * np.exp(-0.5j * np.pi * n * fgrid), design.response(fgrid)
    error = wt * (des - h)
    cuts = np.cumsum([len(f) for f in grids])[:-1]
    iextr = np.flatnonzero(np.concatenate([_is_peak(part) for part in np.split(error, cuts)]))
    iextr = iextr[np.abs(error[iextr]) >= 0.99 * np.abs(error).max()]
    return SimpleNamespace(
        fgrid=fgrid, des=des, wt=wt, H=h, error=error, iextr=iextr, fextr=fgrid[iextr], design=design
    )


def _is_peak(error: Complexes) -> Flags:
    size = np.pad(np.abs(error), 1, constant_values=-1)
    return (size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:])
