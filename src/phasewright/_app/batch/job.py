"""One input's work: the request, and the content of the files that it makes."""

import hashlib
import warnings
from abc import ABC, abstractmethod
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from phasewright._bank import Result, json_of, record_behind, rendering_of, result_from_json, rounded
from phasewright._equalize import equalize
from phasewright._files.spec_file import SpecFile, design_from
from phasewright._output import extension_of, scale_limit
from phasewright._output.fixed_point import finest_scale
from phasewright._readers import MAX_BYTES, file_behind
from phasewright._result import BankRecord, Record, channels_of
from phasewright._spec import Sections
from phasewright._util.errors import DesignWarning, PhasewrightError, located
from phasewright._util.files import as_path, only_files, portable_name, read_bytes

# What to design, in a form that can travel to a machine that cannot see the user's files.

_STIMULUS_OF = "stimulus of "


@dataclass(frozen=True)
class Request(ABC):
    arguments: dict[str, Any]
    files: dict[str, str]  # The path of each measurement, by its role.
    named: tuple[str, ...] = ()  # Other files that it may mean to read.
    folder: str = ""  # Where the paths in a spec file start from.
    contents: dict[str, bytes] = field(default_factory=dict, repr=False)  # Of the files that are read, by path.

    @property
    def paths(self) -> list[str]:
        """Of the files to read: a named response has none, and reading options are no part of one."""
        return [path for path in map(file_behind, self.files.values()) if path is not None]

    def packed(self) -> Self:
        """Read its files. Parsing them is left to the workers, so that it too is done in parallel."""
        unread = [path for path in self.paths if path not in self.contents]
        return replace(self, contents=self.contents | {path: read_bytes(as_path(path), MAX_BYTES) for path in unread})

    def essence(self) -> str:
        """All that a packed request's design depends on. It records the names of its files, but not their folders."""
        names = [(role, Path(path).name) for role, path in self.files.items()]
        return repr((self.arguments, names, [hashlib.sha256(self.contents[path]).digest() for path in self.paths]))

    def design(self) -> Result:
        with only_files({portable_name(path): content for path, content in self.contents.items()}):
            return self._design()

    @abstractmethod
    def _design(self) -> Result: ...


class SpecRequest(Request):
    @classmethod
    def of(cls, file: SpecFile) -> Self:
        return cls(file.document, file.files, tuple(map(str, file.named_files())), file.path.parent.as_posix())

    def packed(self) -> Self:
        with nullcontext() if "measurement" in self.arguments else located("[plant]"):
            return super().packed()

    def _design(self) -> Result:
        return design_from(self.arguments, Path(self.folder))


class EqualizerRequest(Request):
    @classmethod
    def shared(cls, keywords: dict[str, Any]) -> Self:
        """What all channels have in common, with its files read once."""
        roles = [role for role in ("target", "reference", "calibration") if role in keywords]
        files: dict[str, str] = {role: keywords[role] for role in roles}
        if isinstance(stimulus := keywords.get("stimulus", {}), dict):
            files |= {f"{_STIMULUS_OF}{role}": path for role, path in stimulus.items()}
        else:
            files["stimulus"] = stimulus
        arguments = {name: value for name, value in keywords.items() if name not in (*roles, "stimulus")}
        return cls(arguments, files).packed()

    def of_channel(self, path: str) -> Self:
        return replace(self, files={"response": path, **self.files})

    def _design(self) -> Result:
        keywords: dict[str, Any] = self.arguments | {"stimulus": {}}
        for role, path in self.files.items():
            table = keywords["stimulus"] if role.startswith(_STIMULUS_OF) else keywords
            table[role.removeprefix(_STIMULUS_OF)] = path
        return equalize(**keywords)


# One input's work, from its request to the content of its files.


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
class JobResult:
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

    def perform(self) -> JobResult:
        """It takes over the handling of warnings, so it must be alone in its process."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DesignWarning)
            try:
                source = self.source
                design = result_from_json(source, Path(self.folder)) if isinstance(source, str) else source.design()
                result = self._exported(design)
            except Exception as error:
                result = JobResult(errors=tuple(_explained(error).split("\n")))
        # The lines after a warning's first repeat the design's notes.
        return replace(result, warnings=tuple(str(warning.message).split("\n")[0] for warning in caught))

    def _exported(self, design: Result) -> JobResult:
        export, records = self.export, _summarised(design)
        if export.awaits_scale:
            return JobResult(self._summary(records, design), unrounded=json_of(design, Path(self.folder)))
        final = design
        if export.bits is not None:
            final = rounded(design, export.bits, export.fraction_bits, scale_limit(export.format))
        name = export.file_name(self.stem, has_sections=isinstance(records[0].coefficients, Sections))
        files, met = rendering_of(final, Path(self.folder if export.format == "json" else "", name), export.format)
        summary = replace(self._summary(records, final), met=bool(met))
        return JobResult(summary, {path.name: content for path, content in files.items()})

    def _summary(self, unrounded: list[Record], result: Result) -> Summary:
        """Of several channels, it gives the figures of the worst."""
        final = max(_summarised(result), key=lambda record: record.error or 0)
        given, word = unrounded[0].coefficients, final.fixed_point
        size = f"order {given.system.order}" if given.taps is None else f"{len(given.taps):,} taps"
        scales = [scale for scale in map(self.export.finest_scale, unrounded) if scale is not None]
        return Summary(
            size=size if given.ratio == (1, 1) else given.size,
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
    if isinstance(record, BankRecord) and record.is_pair:
        return [record.in_series]
    return [one.record for one in channels_of(record)]


def _explained(error: Exception) -> str:
    if isinstance(error, PhasewrightError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory. Use a smaller filter, or fewer jobs at once."
    return f"the design failed with {type(error).__name__}: {error}. Run this input alone to see more."
