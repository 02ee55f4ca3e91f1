"""A measured frequency response."""

import cmath
import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phasewright._dsp.cascade import Cascade
from phasewright._dsp.interpolation import Interpolant, checked_points, in_order
from phasewright._dsp.minimum_phase import minimum_angle
from phasewright._dsp.s_parameters import chosen_parameter
from phasewright._util.arrays import Reals
from phasewright._util.errors import SpecError, shown, warn
from phasewright._util.units import flag, frequency_text, is_rate, sample_rate


class Impulse(NamedTuple):
    """The samples of which a response is the spectrum. After the last one they are 0."""

    samples: Reals
    fs: float
    start: int = 0  # The time of the first, to the nearest sample. Files may hold samples from before time 0.
    is_step: bool = False  # Whether they are the differences of a measured step, whose noise is then that of their sum.


# No slots: before Python 3.11.4 they would replace __getstate__ and __setstate__.
@dataclass(frozen=True, eq=False, init=False, repr=False)
class Response:
    """A frequency response, known at a set of frequencies. It cannot be changed.

    Parameters
    ----------
    f : array_like
        Two or more frequencies in Hz, in any order. They may be negative, for complex baseband.
    h : array_like
        The response at each frequency, as a linear factor (not in dB). A delay has a falling phase.
    has_phase : bool, optional
        Whether the phase is known. By default it is if `h` is complex. If not, `h` holds the gain alone.
    fs : float, optional
        The sample rate, where the response comes from a sampled impulse response.

    Notes
    -----
    `*` and `/` combine a response with a number, or with another response on the range that they share.
    Where only one of two has a phase, the other counts as minimum phase. `+` sums two responses, and
    ``response * design`` is the measurement after that filter.

    Examples
    --------
    >>> 2 * Response([100, 1000, 10000], [0.5, 1, 0.5j])
    <Response: 3 points, 100 Hz to 10 kHz, gain and phase>
    """

    f: Reals
    h: NDArray[np.complex128]
    has_phase: bool
    fs: float | None
    _impulse: Impulse | None = field(init=False)

    __array_ufunc__ = None  # Makes a NumPy number on the left of * or / hand over to us.

    def __init__(self, f: ArrayLike, h: ArrayLike, *, has_phase: bool | None = None, fs: float | None = None) -> None:
        f, h = checked_points(f, h)
        has_phase = np.iscomplexobj(h) if has_phase is None else flag("has_phase", has_phase)
        if not has_phase and not np.iscomplexobj(h) and h.min() < 0:
            raise SpecError(
                f"h holds {shown(float(h.min()))}, and a gain cannot be negative. For decibels pass 10**(h/20); "
                "if the sign is meant, pass has_phase=True."
            )
        fs = None if fs is None else sample_rate(fs)
        f, h, doubt = in_order(f, h if has_phase else np.abs(h))
        if doubt:
            warn(doubt)
        for name, value in (("f", _sealed(f, float)), ("h", _sealed(h, complex)), ("has_phase", has_phase), ("fs", fs)):
            object.__setattr__(self, name, value)
        object.__setattr__(self, "_impulse", None)

    @classmethod
    def from_network(cls, network: Any, parameter: str | None = None, pairs: str | None = None) -> "Response":
        """One S-parameter of a scikit-rf `Network`.

        Parameters
        ----------
        network : skrf.Network
        parameter : str, optional
            Such as "S21", or "S12,3" past nine ports. The default is S21, or S11 for a one-port.
        pairs : str, optional
            The input and the output pair of a differential line, such as "1,2:3,4". The default is then Sdd21.
        """
        if np.ndim(getattr(network, "s", 0)) != 3 or not hasattr(network, "f"):
            raise SpecError(f"network = {shown(network)}: give a scikit-rf Network. For a file, use read_response.")
        return cls(network.f, chosen_parameter(network.s, parameter, pairs)[0], has_phase=True)

    def __mul__(self, other: "Response | complex") -> "Response":
        return _scaled_alike(self, other, np.multiply)

    __rmul__ = __mul__

    def __truediv__(self, other: "Response | complex") -> "Response":
        return _scaled_alike(self, other, np.divide)

    def __rtruediv__(self, other: complex) -> "Response":
        return _combined(self, other, lambda ours, theirs: theirs / ours)

    def __add__(self, other: "Response") -> "Response":
        if not isinstance(other, Response):
            return self if isinstance(other, int) and other == 0 else NotImplemented  # `sum` starts from 0.
        if not (self.has_phase and other.has_phase):
            warn("a sum depends on the phase, which a response lacks. It was taken to be minimum phase, with no delay.")
        return _combined(self if self.has_phase else minimum_phase(self), other, np.add)

    __radd__ = __add__

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Response):
            return NotImplemented
        alike = (self.has_phase, self.fs) == (other.has_phase, other.fs)
        return alike and np.array_equal(self.f, other.f) and np.array_equal(self.h, other.h)

    def __hash__(self) -> int:
        return hash((self.f.size, self.f[0], self.f[-1], self.h[0], self.h[-1]))

    def __getstate__(self) -> dict[str, Any]:
        return {"f": self.f, "h": self.h, "has_phase": self.has_phase, "fs": self.fs, "impulse": self._impulse}

    def __setstate__(self, state: dict[str, Any]) -> None:
        impulse = state.pop("impulse", None)
        Response.__init__(self, **state)  # Unpickled arrays would be writable.
        with_impulse(self, impulse)

    def __repr__(self) -> str:
        content = "gain and phase" if self.has_phase else "gain only"
        rate = f", fs = {frequency_text(self.fs)}" if self.fs else ""
        return f"<Response: {self.f.size:,} points, {frequency_text(self.f[0], self.f[-1])}, {content}{rate}>"


def impulse_of(response: Response) -> Impulse | None:
    """None unless the response was read from a waveform, and since then only scaled by real numbers or filtered."""
    return response._impulse


def with_impulse(new: Response, impulse: Impulse | None) -> Response:
    """Completes a response that was just made as the spectrum of `impulse`."""
    if impulse is not None:
        object.__setattr__(new, "fs", sample_rate(impulse.fs))
        object.__setattr__(new, "_impulse", impulse._replace(samples=_sealed(impulse.samples, float)))
    return new


def minimum_phase(response: Response) -> Response:
    """The same gain with the phase of an analogue minimum-phase system.

    Beyond the measured range the gain is taken to keep the slope that it has at each end.
    """
    h = np.abs(response.h) * np.exp(1j * minimum_angle(response.f, response.h))
    return replace(response, h=h, has_phase=True)


def _sealed(values: NDArray[Any], dtype: type) -> NDArray[Any]:
    """A copy that lies in bytes, so that it cannot be made writable again."""
    return np.frombuffer(values.astype(dtype, copy=False).tobytes(), dtype)


def _scaled_alike(first: Response, second: object, operation: Callable[[Any, Any], Any]) -> Response:
    """A real factor scales the impulse response too."""
    result, impulse = _combined(first, second, operation), impulse_of(first)
    if impulse is None or not isinstance(second, numbers.Real):
        return result
    return with_impulse(result, impulse._replace(samples=operation(impulse.samples, float(second))))


def _combined(first: Response, second: object, operation: Callable[[Any, Any], Any]) -> Response:
    theirs: Any
    if isinstance(second, Response):
        f = _shared_frequencies(first.f, second.f)
        has_phase = first.has_phase or second.has_phase
        ours, theirs = (_sampled(response, f, has_phase) for response in (first, second))
        rates = {first.fs, second.fs} - {None}
        fs = rates.pop() if len(rates) == 1 else None
    elif isinstance(second, numbers.Complex):
        f, ours, theirs, has_phase, fs = first.f, first.h, complex(second), first.has_phase, first.fs
        if not cmath.isfinite(theirs):
            raise SpecError(f"a response cannot be scaled by {shown(second)}. Use a finite number.")
    else:
        return NotImplemented
    with np.errstate(all="ignore"):
        h = operation(ours, theirs)
    if not (finite := np.isfinite(h)).all():
        raise SpecError(
            f"the result is not finite at {frequency_text(f[~finite][0])}: a divisor is 0 there, or a value is too "
            "large. Leave that frequency out."
        )
    return Response(f, h, has_phase=has_phase, fs=fs)


def _shared_frequencies(first: Reals, second: Reals) -> Reals:
    """The points of both grids, within the range that both cover."""
    low, high = max(first[0], second[0]), min(first[-1], second[-1])
    if low >= high:
        raise SpecError(
            f"the responses share no range: one covers {frequency_text(first[0], first[-1])}, the other "
            f"{frequency_text(second[0], second[-1])}. Check their frequency units."
        )
    f = np.union1d(first, second)
    f = f[(low <= f) & (f <= high)]
    # Two spellings of one frequency would leave a step whose slope is all round-off.
    return f[np.append(True, np.diff(f) > 1e-13 * np.abs(f[1:]))]


def _sampled(response: Response, f: Reals, with_phase: bool) -> NDArray[Any]:
    if response.has_phase == with_phase and np.array_equal(response.f, f):
        return response.h
    return Interpolant(response, f[0], f[-1]).at(f)


# A measurement with a digital filter in series.

_POINTS_PER_TURN = 4  # Of the last tap's phase. With fewer, the filter's delay could not be read from the points.
_DECAYED = 1e-12
_LONGEST_TAIL = 1 << 22  # Samples.


def in_series(response: Response, system: Cascade, fs: float, center: float) -> Response:
    """At the measured points that the filter's axis covers, and at more where the filter has finer detail."""
    low, high = max(response.f[0], center - fs / 2), min(response.f[-1], center + fs / 2)
    if low >= high or (not is_rate(fs) and response.f[-1] > center + fs):
        raise SpecError(
            f"the response covers {frequency_text(response.f[0], response.f[-1])}, but the design has fs = {fs:g} and "
            f"reaches only {fs / 2:g} either side of {center:g}. Design it with fs in Hz, and check the units."
        )
    radius = float(np.abs(system.poles).max(initial=0))
    if radius >= 1:
        raise SpecError(f"the design has a pole of radius {radius:.6g}, so it is unstable and has no response.")
    own = (low <= response.f) & (response.f <= high)
    f = _refined(np.union1d(response.f[own], [low, high]), system, fs, center)
    h = Interpolant(response, low, high).at(f)
    if response.has_phase:
        h[np.searchsorted(f, response.f[own])] = response.h[own]
    gain = system.response((f - center) * (2 * np.pi / fs))
    result = Response(f, h * gain, fs=fs if response.fs == fs else None)
    impulse = impulse_of(response)
    return with_impulse(result, _filtered(impulse, system, radius)) if impulse and impulse.fs == fs else result


def _refined(f: Reals, system: Cascade, fs: float, center: float) -> Reals:
    """Wide steps are divided evenly, and a sharp pole gets its landmarks where they are closer than the points."""
    parts = np.ceil(np.diff(f) * (_POINTS_PER_TURN * system.length / fs) - 1e-9).astype(int).clip(1)
    ends = np.append(0, np.cumsum(parts))
    f = np.interp(np.arange(ends[-1] + 1), ends, f)
    marks = center + system.critical_points * (fs / (2 * np.pi))
    if (marks := marks[(f[0] < marks) & (marks < f[-1])]).size < 2:
        return f
    above, spacing = np.searchsorted(f, marks), np.gradient(marks)
    is_apart = np.minimum(f[above] - marks, marks - f[above - 1]) > spacing
    return np.union1d(f, marks[is_apart & (spacing > 1e-12 * fs)])


def _filtered(impulse: Impulse, system: Cascade, radius: float) -> Impulse | None:
    """None where it would be complex, or ring for too long."""
    from scipy import fft

    tail = math.ceil(math.log(_DECAYED) / math.log(radius)) if radius else 0
    probes = np.array([0.3, 1.1, 2.3])
    if tail > _LONGEST_TAIL or not np.allclose(system.response(-probes), system.response(probes).conj(), atol=0):
        return None
    length = len(impulse.samples) + system.length - 1 + tail
    size = fft.next_fast_len(length, real=True)
    spectrum = fft.rfft(impulse.samples, size) * system.response(2 * np.pi * fft.rfftfreq(size))
    return impulse._replace(samples=fft.irfft(spectrum, size)[:length])
