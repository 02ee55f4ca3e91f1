"""The one result type."""

import copy
import json
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phasewright._dsp import Response, in_series
from phasewright._output import draw, filtered, notebook_html, report, save
from phasewright._output.exports.fpga import vectors
from phasewright._output.fixed_point import quantized
from phasewright._output.streams import Stream
from phasewright._result import BankRecord, Record, Status, from_json, to_json
from phasewright._result.integers import Arithmetic, simulated
from phasewright._spec import Designed, RateChain, RateStage, Sections, Spec, Structure, as_variable_delay
from phasewright._util.arrays import Complexes, Reals, as_array
from phasewright._util.errors import PhasewrightError, SpecError, shown
from phasewright._util.files import PathLike, as_path, write
from phasewright._util.units import hertz

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Overflow: TypeAlias = Literal["saturate", "wrap"]
Rounding: TypeAlias = Literal["truncate", "nearest"]
_Record = TypeVar("_Record", Record, BankRecord)


class ResultBase(Generic[_Record]):
    """What a `Design` and a `Bank` have in common."""

    _record: _Record

    @property
    def fs(self) -> float:
        """The sample rate."""
        return self._record.fs

    @property
    def spec(self) -> Spec | None:
        """What was asked. Of banks, only a pair has a spec, an error and a bound: those of first / second."""
        return self._record.spec

    @property
    def error(self) -> float | None:
        """The largest weight × deviation / tolerance in the bands that are not hard, measured from the coefficients."""
        return self._record.error

    @property
    def lower_bound(self) -> float | None:
        """No filter of this size and delay that keeps the hard limits has a smaller error. None if not proved."""
        return self._record.lower_bound

    @property
    def met(self) -> bool:
        """Whether every stated tolerance is met. False for a filter that is unstable."""
        return self._record.met

    @property
    def details(self) -> dict[str, Any]:
        """The method's own figures."""
        return copy.deepcopy(self._record.details)

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Draw it on `figure`, or on a new pyplot figure, and return that."""
        return draw(self._record, figure)

    def save(self, path: PathLike, format: str | None = None) -> None:
        """Write it, whole or not at all. The extension picks the format unless `format` names one.

        Warns
        -----
        DesignWarning
            If the filter misses a tolerance in the numbers that the format's device uses, or may not fit the device.
        """
        save(self._record, path, format)

    def __str__(self) -> str:
        return report(self._record)

    def _repr_html_(self) -> str:
        return notebook_html(self._record)

    @cached_property
    def _json(self) -> str:
        return to_json(self._record)


class Design(ResultBase[Record], Designed):
    """A filter, with what was asked of it and what it achieves. ``print(design)`` gives the report.

    Designs come from `fir`, `iir`, `allpass`, `farrow`, `maxflat`, `equalize`, `analyze`, `run` and `load`. They cannot
    be changed.
    """

    def __init__(self, record: Record) -> None:
        self._record = record

    @property
    def b(self) -> Complexes:
        """The numerator, as `scipy.signal.lfilter` takes it: an FIR filter's taps."""
        return self._polynomial("b")

    @property
    def a(self) -> Complexes:
        """The denominator: ``[1.0]`` for an FIR filter."""
        return self._polynomial("a")

    @property
    def sos(self) -> Reals | None:
        """Second-order sections, as `scipy.signal.sosfilt` takes them. None for an FIR filter."""
        return copy.copy(self._record.coefficients.arrays.get("sos"))

    @property
    def branches(self) -> Complexes | None:
        """Of a variable delay, whose taps are Σ branches[k]·μ^k. None for any other filter."""
        return copy.copy(self._record.coefficients.arrays.get("branches"))

    @property
    def stages(self) -> list[RateStage] | None:
        """A resampler's `up`, `down` and `b` for each stage, as `scipy.signal.upfirdn` takes them, or None."""
        given = self._record.coefficients
        return copy.deepcopy(list(given.stages)) if isinstance(given, RateChain) else None

    def at(self, fraction: float) -> Complexes:
        """A variable delay's taps at one fraction μ."""
        return as_variable_delay(self._record.coefficients).at(fraction).b

    @property
    def status(self) -> Status:
        """One of "optimal", "local", "round-off", "stopped" and "exact"."""
        return self._record.status

    @property
    def delay(self) -> float:
        """The bulk delay of filter times plant, in samples."""
        return self._record.delay

    @property
    def latency(self) -> float:
        """The filter's own delay, in samples."""
        return self._record.latency

    @property
    def integers(self) -> Any:
        """The taps or the sections times ``2**fraction_bits``, or None before `quantize`. Complex for complex taps."""
        return self._record.integers

    @property
    def fraction_bits(self) -> int | None:
        """The bits after the binary point, or None before `quantize`."""
        return None if self._record.fixed_point is None else self._record.fixed_point.fraction_bits

    def quantize(self, bits: int | str, fraction_bits: int | None = None) -> "Design":
        """The design with fixed-point coefficients, chosen for the least error and measured again.

        Parameters
        ----------
        bits
            The word length with its sign, from 2 to 32, or "auto" for the fewest that meet the tolerances.
        fraction_bits
            The bits after the binary point. If left out, the most at which the largest coefficient fits.

        Warns
        -----
        DesignWarning
            If the rounded filter misses a tolerance, breaks a hard limit, or has lost much.

        Examples
        --------
        >>> from phasewright import Band, analyze
        >>> rounded = analyze([0.26, 0.49, 0.26], [Band((0, 0.1)), Band((0.9, 1), gain=0)]).quantize(4, 2)
        >>> rounded.integers.tolist(), rounded.b.tolist()
        ([1, 2, 1], [0.25, 0.5, 0.25])
        """
        return Design(quantized(self._record, bits, fraction_bits))

    def response(self, f: ArrayLike) -> Complexes:
        """The filter's own complex response, at frequencies in the unit of `fs` (radio ones, with a `center`)."""
        given = as_array(f)
        if isinstance(f, str):
            with suppress(SpecError):  # Other text is refused below.
                given = as_array(hertz("f", f))
        if given.dtype.kind not in "iuf" or not np.isfinite(given).all():
            raise SpecError(f"f = {shown(f)}: give real, finite numbers, in the unit of fs.")
        w = (given.astype(float).ravel() - self._center) / self._system_rate * (2 * np.pi)
        return self._record.coefficients.system.response(w).reshape(given.shape)[()]

    def apply(self, x: ArrayLike, axis: int = -1, *, fraction: ArrayLike | None = None) -> Complexes:
        """Filter a signal along `axis`, from rest. The output is as long as the input, as with `lfilter`.

        A variable delay takes `fraction`: one μ, or one for each output sample. It is 0 if left out.
        A resampler gives up/down times as many samples, rounded up.
        """
        return filtered(self._record.coefficients, x, axis, fraction)

    def stream(self) -> Stream:
        """A function that filters block after block along the last axis, from rest, and keeps its state.

        The blocks together equal `apply`. A variable delay takes `fraction` with each block.

        Examples
        --------
        >>> from phasewright import Band, analyze
        >>> average = analyze([0.5, 0.5], Band((0, 0.1))).stream()
        >>> average([2, 4]).tolist(), average([6]).tolist()
        ([1.0, 3.0], [5.0])
        """
        return Stream(self._record.coefficients)

    def simulate(
        self, x: ArrayLike, data_bits: int = 16, *, overflow: Overflow = "saturate", rounding: Rounding = "truncate"
    ) -> NDArray[Any]:
        """Filter integers as a device does, bit for bit: along the last axis, from rest, in direct form I.

        The design must come from `quantize`. The defaults are the arithmetic of CMSIS-DSP's Q15 routines.

        Parameters
        ----------
        x
            Whole numbers that fit in `data_bits`. They may be complex, and then so is the result.
        data_bits
            The length of a sample with its sign, from 2 to 32: at the input, between sections and at the output.
        overflow
            What becomes of a result that does not fit. CMSIS-DSP's Q31 routines "wrap".
        rounding
            How the accumulator loses its fraction bits. With "nearest", halves go up.

        Examples
        --------
        >>> from phasewright import Band, analyze
        >>> rounded = analyze([0.75, 0.75], Band((0, 0.1), gain=1.5)).quantize(8)
        >>> rounded.simulate([101, 101, 0], data_bits=8).tolist()
        [75, 127, 75]
        """
        return simulated(self._record, x, Arithmetic.read(data_bits, overflow, rounding))

    def save_vectors(
        self, name: PathLike, data_bits: int = 16, *, overflow: Overflow = "saturate", rounding: Rounding = "truncate"
    ) -> None:
        """Write NAME-input.hex, with the worst case, and NAME-output.hex, its `simulate`, for Verilog's $readmemh."""
        write(vectors(self._record, as_path(name), Arithmetic.read(data_bits, overflow, rounding)))

    def __mul__(self, measured: Response) -> Response:
        """The measurement after this filter."""
        if not isinstance(measured, Response):
            return NotImplemented
        return in_series(measured, self._record.coefficients.system, self._system_rate, self._center)

    __rmul__ = __mul__

    def __repr__(self) -> str:
        asked = ", ".join(f"{name}={value!r}" for name, value in self._record.request.items())
        error = "" if self.error is None else f", error={self.error:.4g}"
        return f"<Design: {asked}{error}, status={self.status!r}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and json.loads(self._json) == json.loads(other._json)  # In any order of keys.

    def __hash__(self) -> int:
        return hash((self.fs, self.delay, self.error))

    @property
    def _center(self) -> float:
        return float(self.spec.center or 0) if self.spec else 0.0

    @property
    def _system_rate(self) -> float:
        return self.fs * self._record.coefficients.ratio[0]

    def _filter(self) -> tuple[Structure, float]:
        return self._record.coefficients, self.fs

    def _polynomial(self, name: str) -> Complexes:
        given = self._record.coefficients
        if name in given.arrays:
            return given.arrays[name].copy()
        if not isinstance(given, Sections):
            raise PhasewrightError(f"there is no b or a for {given.name}. Use apply, or response.")
        if self._record.method == "given":
            raise PhasewrightError("the filter was given as sections. Use sos, or scipy.signal.sos2tf(sos).")
        raise PhasewrightError("b and a would be inaccurate for this filter. Use sos, with scipy.signal.sosfilt.")


def design_from_json(text: str) -> Design:
    return Design(from_json(text))


def record_of(design: Design) -> Record:
    return design._record
