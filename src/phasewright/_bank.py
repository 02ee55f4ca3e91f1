"""Several designs as one result, and what a front end does with either kind."""

import functools
import inspect
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, TypeAlias, TypeVar, cast

from numpy.typing import ArrayLike

from phasewright._design import Design, ResultBase, record_of
from phasewright._output import BankStream, Rendering, filtered, rendered
from phasewright._output.fixed_point import quantized, quantized_bank
from phasewright._result import AnyRecord, BankRecord, Status, any_from_json, check_channels, check_names, to_json
from phasewright._result.job import job_of, with_absolute_paths
from phasewright._util.arrays import Complexes
from phasewright._util.errors import SpecError, shown


class Bank(ResultBase[BankRecord], Mapping[str, Design]):
    """Named filters that work together, in order. ``bank["left"]`` is a `Design`, and ``print(bank)`` the report.

    Banks come from `align`, `allpass_pair`, `run` and `load`. They cannot be changed.

    Parameters
    ----------
    channels
        A dict from names to designs at one sample rate, each for a signal of its own.

    Examples
    --------
    >>> from phasewright import maxflat
    >>> bank = Bank({"left": maxflat(9, cutoff=0.5), "right": maxflat(7, cutoff=0.5)})
    >>> list(bank), bank.apply([1, 0, 0]).shape
    (['left', 'right'], (2, 3))
    """

    def __init__(self, channels: Mapping[str, Design]) -> None:
        check_names(channels, "designs")
        for name, design in channels.items():
            if not isinstance(design, Design):
                raise SpecError(f"{name} = {shown(design)}: give a Design. analyze() makes one from coefficients.")
        records = {name: record_of(design) for name, design in channels.items()}
        check_channels(records)
        self._record = BankRecord(channels=records, request={"type": "channels"})

    @classmethod
    def _of(cls, record: BankRecord) -> Self:
        bank = cls.__new__(cls)
        bank._record = record
        return bank

    def __getitem__(self, name: str) -> Design:
        channels = self._record.channels
        # A miss that is no one channel's, as of a pair's phase difference, is that of each.
        is_shared = not self.met and all(one.met for one in channels.values())
        return Design(replace(channels[name], met=False) if is_shared else channels[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._record.channels)

    def __len__(self) -> int:
        return len(self._record.channels)

    @property
    def status(self) -> Status | None:
        """Of a pair, as for a `Design`. None for any other bank, as is `delay`."""
        return self._record.status

    @property
    def delay(self) -> float | None:
        """The bulk delay of a pair's first / second, in samples."""
        return self._record.delay

    def apply(self, x: ArrayLike, axis: int = -1) -> Complexes:
        """Filter along `axis`, from rest.

        Ways and pairs split the signal: the result has a new first axis, with an entry for each filter. Other banks
        do that with one signal too; a matrix must have a signal for each filter, and keeps its shape.
        """
        return filtered(self._record, x, axis)

    def stream(self) -> BankStream:
        """A function that filters block after block along the last axis, as `apply` does, and keeps its state."""
        return BankStream(self._record)

    def quantize(self, bits: int | str, fraction_bits: int | None = None) -> "Bank":
        """As `Design.quantize`, with one word length for all. A pair is rounded for the least error of its ratio."""
        return bank_of(quantized_bank(self._record, bits, fraction_bits))

    def __repr__(self) -> str:
        error = "" if self.error is None else f", error={self.error:.4g}, status={self.status!r}"
        return f"<Bank: {self._record.kind.type}, {', '.join(map(repr, self))}{error}>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Bank):
            return False
        return list(self) == list(other) and json.loads(self._json) == json.loads(other._json)

    def __hash__(self) -> int:
        return hash((self.fs, *self))


Result: TypeAlias = Design | Bank
_Function = TypeVar("_Function", bound=Callable[..., Result])


def keeping_job(function: _Function) -> _Function:
    """Make `equalize` or `align` keep its call in its result, so that `run` can repeat it."""

    @functools.wraps(function)
    def with_job(*arguments: Any, **keywords: Any) -> Result:
        record = function(*arguments, **keywords)._record
        names = list(inspect.signature(function).parameters)
        given = dict(zip(names, arguments, strict=False)) | keywords
        job = with_absolute_paths(job_of(function.__name__, given.pop(names[0]), given))
        return _result_of(replace(record, job=job))

    return cast(_Function, with_job)


def bank_of(record: BankRecord) -> Bank:
    return Bank._of(record)


def _result_of(record: AnyRecord) -> Result:
    return bank_of(record) if isinstance(record, BankRecord) else Design(record)


def record_behind(result: Result) -> AnyRecord:
    return result._record


def result_from_json(text: str, folder: Path = Path()) -> Result:
    """`folder` is where the paths of its job start from, here and in `json_of`."""
    return _result_of(any_from_json(text, folder))


def json_of(result: Result, folder: Path = Path()) -> str:
    return to_json(result._record, folder)


def rendering_of(result: Result, path: Path, format: str | None) -> Rendering:
    return rendered(result._record, path, format)


def rounded(result: Result, bits: object, fraction_bits: object, limit: Callable[[int], int] | None) -> Result:
    if isinstance(result, Bank):
        return bank_of(quantized_bank(result._record, bits, fraction_bits, limit))
    return Design(quantized(record_of(result), bits, fraction_bits, limit))
