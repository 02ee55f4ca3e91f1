"""One input's work, from its request to the content of its files."""

import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

from phasewright._bank import Result, json_of, record_behind, rendering_of, result_from_json, rounded
from phasewright._base.errors import DesignWarning, PhasewrightError
from phasewright._batch.requests import Request
from phasewright._fixed_point import finest_scale
from phasewright._output import extension_of, scale_limit
from phasewright._record import BankRecord, Record


@dataclass(frozen=True)
class Export:
    format: str = "json"
    bits: int | str | None = None
    fraction_bits: int | None = None
    shares_scale: bool = False

    @property
    def awaits_scale(self) -> bool:
        return self.shares_scale and self.fraction_bits is None

    def finest_scale(self, record: Record) -> int | None:
        """The most fraction bits that a design could take, if the batch is to share a scale."""
        if not (self.shares_scale and isinstance(self.bits, int)):
            return None
        return finest_scale(record, self.bits, scale_limit(self.format))

    def file_name(self, stem: str, has_sections: bool = False) -> str:
        return f"{stem}.{extension_of(self.format, has_sections)}"


@dataclass(frozen=True)
class Summary:
    """A design's line in the table."""

    size: str
    error: float | None
    latency: float
    status: str
    met: bool
    bits: int | None
    fraction_bits: int | None
    finest_scale: int | None


@dataclass(frozen=True)
class Delivery:
    summary: Summary | None = None
    files: dict[str, bytes] = field(default_factory=dict)
    unrounded: str | None = None  # In place of the files, the JSON of a design that awaits its scale.
    warnings: tuple[str, ...] = ()
    errors: tuple[str, ...] = ()


@dataclass(frozen=True)
class Job:
    source: Request | str  # Or the JSON of a design that is only to be rounded.
    stem: str
    export: Export
    folder: str = ""  # Of the output. The paths of a saved job start there.

    def perform(self) -> Delivery:
        """It takes over the handling of warnings, so it must be alone in its process."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DesignWarning)
            try:
                source = self.source
                design = result_from_json(source, Path(self.folder)) if isinstance(source, str) else source.design()
                result = self._exported(design)
            except Exception as error:
                result = Delivery(errors=tuple(_explained(error).split("\n")))
        # The lines after a warning's first repeat the design's notes.
        return replace(result, warnings=tuple(str(warning.message).split("\n")[0] for warning in caught))

    def _exported(self, design: Result) -> Delivery:
        export, records = self.export, _summarised(design)
        if export.awaits_scale:
            return Delivery(self._summary(records, design), unrounded=json_of(design, Path(self.folder)))
        final = design
        if export.bits is not None:
            final = rounded(design, export.bits, export.fraction_bits, scale_limit(export.format))
        name = export.file_name(self.stem, has_sections=records[0].coefficients.sos is not None)
        files, met = rendering_of(final, Path(self.folder if export.format == "json" else "", name), export.format)
        summary = replace(self._summary(records, final), met=bool(met))
        return Delivery(summary, {path.name: content for path, content in files.items()})

    def _summary(self, unrounded: list[Record], result: Result) -> Summary:
        """Of several channels, it gives the figures of the worst."""
        final = max(_summarised(result), key=lambda record: record.error or 0)
        given, word = unrounded[0].coefficients, final.fixed_point
        scales = [scale for scale in map(self.export.finest_scale, unrounded) if scale is not None]
        return Summary(
            size=f"order {given.system.order}" if given.taps is None else f"{len(given.taps):,} taps",
            error=None if final.error is None else float(final.error),
            latency=float(final.latency),
            status=final.status,
            met=bool(result.met),
            bits=None if word is None else word.bits,
            fraction_bits=None if word is None else word.fraction_bits,
            finest_scale=min(scales, default=None),
        )


def _summarised(design: Result) -> list[Record]:
    record = record_behind(design)
    if not isinstance(record, BankRecord):
        return [record]
    return [record.in_series] if record.is_pair else list(record.channels.values())


def _explained(error: Exception) -> str:
    if isinstance(error, PhasewrightError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory. Use a smaller filter, or fewer jobs at once."
    return f"the design failed with {type(error).__name__}: {error}. Run this input alone to see more."
