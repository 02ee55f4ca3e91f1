"""From what the user gave to responses that cover the band: read, averaged and calibrated."""

import os
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np

from phasewright._dsp import Response
from phasewright._equalize.span import Span
from phasewright._readers import Doubt, OptionError, as_response, channels_meant, read_with_remarks, with_own_options
from phasewright._spec import read_curve
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import FileError, PhasewrightError, SpecError, check_keys, located, shown, warn
from phasewright._util.files import PathLike
from phasewright._util.units import frequency_text, rounded_inwards

MAX_MEASUREMENTS = 1000
ROLES = ("measurement", "target", "reference", "calibration")


class Network(Protocol):
    """What is read of a scikit-rf `Network`."""

    @property
    def f(self) -> Reals: ...
    @property
    def s(self) -> Complexes: ...


_Option = TypeVar("_Option")
ByRole: TypeAlias = _Option | Mapping[str, _Option] | None  # A reading option: for the measurement, or for each role.
Measurement: TypeAlias = PathLike | Response | Network | Mapping[str, object]  # The last is a file with its options.
OneOrMore: TypeAlias = _Option | Sequence[_Option]
Quantity: TypeAlias = float | str  # A number, or text with a unit.
Frequencies: TypeAlias = Sequence[Quantity] | Reals | str  # Such as (300, "10 kHz"). A band may be "300:10kHz".
Rows: TypeAlias = Sequence[Sequence[Quantity]] | Reals


class Sources:
    """Reads responses, and keeps their names and the readers' remarks for the report.

    Each of the reader's `options` is a value for the measurement, or a mapping from roles to values. Those that a
    file carries itself come first.
    """

    def __init__(self, edges: tuple[float, float], **options: Any) -> None:
        self._edges = edges
        self._options: dict[str, dict[str, Any]] = {role: {} for role in ROLES}
        for name, given in options.items():
            by_role = given if isinstance(given, Mapping) else {"measurement": given}
            with located(name):
                check_keys(by_role, ROLES)
            for role, value in by_role.items():
                if value is not None:
                    self._options[role][name] = value
        self._measurements: list[Response] = []
        self.names: dict[str, list[str]] = {}
        self.remarks: list[str] = []

    def check_given(self, **inputs: object) -> None:
        """Refuse an option for a role that has no file."""
        for role, value in inputs.items():
            if self._options[role] and (value is None or isinstance(value, list | tuple | np.ndarray)):
                raise SpecError(f"{next(iter(self._options[role]))} is set for a {role}, but no file is one. Drop it.")

    def read(self, role: str, value: object, **inherited: Any) -> Response:
        value, own = with_own_options(value)
        options = inherited | self._options[role] | own
        if isinstance(value, str | os.PathLike):
            try:
                response, remarks = read_with_remarks(value, **options)
            except OptionError as error:
                raise FileError(f"{error}{_how_to_set(error.option, role)}") from None
            name = Path(value).name + (f", channel {own['channel']}" if "channel" in own else "")
            for remark in remarks:
                if isinstance(remark, Doubt):
                    warn(f"{value}: {remark}{_how_to_set(remark.option, role)}")
                self.remarks.append(f"{name}: {remark}")
        else:
            with located(role):
                response, name = as_response(value, **options), "a Response"
        self.names.setdefault(role, []).append(name)
        return response

    def covering(self, role: str, value: object) -> Response:
        """A response that is known across the whole band."""
        return self._covering(role, value, self.read(role, value))

    def _covering(self, role: str, value: object, response: Response) -> Response:
        (low, high), (first, last) = self._edges, response.f[[0, -1]]
        value = with_own_options(value)[0]
        with located(value if isinstance(value, str | os.PathLike) else role):
            if max(first - low, high - last) > 1e-9 * (last - first):
                overlaps = low < last and first < high
                remedy = (
                    f"Narrow it to {_round_band(max(low, first), min(high, last))}." if overlaps else "Check units."
                )
                raise SpecError(
                    f"the band, {frequency_text(low, high)}, reaches outside the {role}, "
                    f"which covers {frequency_text(first, last)}. {remedy}"
                )
            if not np.interp(np.linspace(low, high, 99), response.f, np.abs(response.h)).any():
                raise SpecError(f"the {role} is 0 across the band, {frequency_text(low, high)}. Choose another band.")
        return response

    def measurements(self, value: object) -> list[Response]:
        values = value if isinstance(value, list | tuple) else [value]
        _check_count(len(values))
        parts = []
        for source, own in map(with_own_options, values):
            chosen = self._options["measurement"] | own
            loopback = chosen.get("stimulus_channel") if chosen.get("stimulus", source) == source else None
            for meant in channels_meant(source, chosen.get("channel"), loopback):
                parts.append({"file": source, **own} | ({} if meant is chosen.get("channel") else {"channel": meant}))
        _check_count(len(parts))
        responses = self._measurements = [self.covering("measurement", part) for part in parts]
        phases = [one.has_phase for one in responses]
        if any(phases) and not all(phases):
            index = phases.index(False)
            name = f"measurement {index + 1}, {self.names['measurement'][index]},"
            warn(f"{name} has no phase, so the average has none. Leave it out to correct the phase.")
        return responses

    def reference(self, value: object) -> Response:
        """It is a measurement like the others, so it is read with as many of their choices as apply to it."""
        chosen, failures = self._options["measurement"], []
        played, curve = ("stimulus", "stimulus_channel"), ("parameter", "channel")
        swept = [("channel", *played), played] if chosen.keys() & played else []
        for names in (*swept, (*curve, "pairs", "kind"), ("kind",), curve, ()):
            try:
                response = self.read("reference", value, **{name: chosen.get(name) for name in names})
            except PhasewrightError as failure:
                failures.append(failure)
                continue
            if self._measurements == [response]:
                warn(
                    "The reference is the measurement itself, so there is nothing to correct. To take another curve "
                    "of the file, give --parameter reference=S21 or --channel reference=2."
                )
            return self._covering("reference", value, response)
        raise failures[0]

    def target(self, value: object, span: Span) -> Response:
        """A curve of gain is straight between its points, in decibels, and level beyond them."""
        if isinstance(value, list | tuple | np.ndarray):
            response = _table(value)
            self.names["target"] = ["a table"]
        else:
            response = self.read("target", value)
        first, last = response.f[[0, -1]]
        if last <= span.low or first >= span.high:
            raise SpecError(
                f"the target covers {frequency_text(first, last)}, which is outside the band. Check its units."
            )
        if first > span.low or last < span.high:
            self.remarks.append(f"The target covers only {frequency_text(first, last)}, so its end values are held.")
        if response.has_phase:
            return response
        f = np.union1d(response.f, np.append(span.even_points(2048), span.low))
        scale: Callable[[Reals], Reals] = np.log1p if span.is_audio else np.asarray
        level = np.log(np.maximum(np.abs(response.h), 1e-6 * np.abs(response.h).max()))
        return Response(f, np.exp(np.interp(scale(f.clip(span.axis[0])), scale(response.f.clip(span.axis[0])), level)))


def _check_count(count: int) -> None:
    if not 0 < count <= MAX_MEASUREMENTS:
        raise SpecError(f"there are {count:,} measurements. Give 1 to {MAX_MEASUREMENTS:,}.")


def _how_to_set(option: str, role: str) -> str:
    if (option, role) == ("channel", "measurement"):
        return ' Several, as in "1,2,3", or "all" of a sound file, are each a measurement. Or write FILE#CHANNEL.'
    if not option or role == "measurement":
        return ""
    return f" For the {role}, write --{option.replace('_', '-')} {role}=..., or in Python {option}={{{role!r}: ...}}."


def _table(rows: object) -> Response:
    curve = read_curve("target", rows, ("dB",))
    f, values = curve.table.T
    if len(f) < 2 or np.abs(values).max() > 600:
        raise SpecError(f'target = {shown(rows)}: give two or more rows such as (100, "3 dB"), within ±600 dB.')
    if curve.unit != "dB" and values.min() <= 0:
        raise SpecError(f'target holds {values.min():g}, but a bare gain is a factor. Write "{values.min():g} dB".')
    return Response(f, 10 ** (values / 20) if curve.unit == "dB" else values)


def own_rate(measurements: list[Response]) -> float:
    rates = {one.fs or 0.0 for one in measurements}
    if 0 in rates or len(rates) > 1:
        listed = " and ".join(frequency_text(rate) for rate in sorted(rates))
        mixed = "" if 0 in rates else f", and the measurements have different rates, {listed}"
        raise SpecError(f"fs is missing{mixed}. Give the sample rate at which the filter will run, such as 48000.")
    return rates.pop()


def _round_band(*edges: float) -> str:
    low, high = (Decimal(repr(float(edge))) for edge in edges)
    return "{:.15g}:{:.15g}".format(*rounded_inwards(low, high, digits=3, share=0.99))
