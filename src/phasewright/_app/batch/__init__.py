"""Many designs at once, on this machine or on a Dask cluster. Whatever befalls one input, the others go on."""

import hashlib
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from phasewright._app.batch.folder import Folder, output_stems
from phasewright._app.batch.job import Export, Job, JobResult, Request, Summary
from phasewright._app.batch.pool import Pool, results
from phasewright._util.errors import PhasewrightError, warn
from phasewright._util.progress import report_progress
from phasewright._util.text import columns, printable

# A batch from its inputs to its files and its closing table. Whatever befalls one input, the others go on.


@dataclass
class Item:
    """One input, and what has become of it so far."""

    path: str
    stem: str
    request: Request | None = None
    origin: str = ""
    unrounded: str | None = None
    summary: Summary | None = None
    output: str | None = None  # The name of its file, once that is in place.
    was_skipped: bool = False
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    @contextmanager
    def failing_alone(self) -> Iterator[None]:
        try:
            yield
        except PhasewrightError as error:
            self.errors += str(error).split("\n")


class Batch:
    def __init__(
        self, inputs: Sequence[str], read: Callable[[str], Request], folder: Path, export: Export, version: str
    ) -> None:
        self._version = version
        paths = _without_repeats(inputs)
        self.items = [Item(path, stem) for path, stem in zip(paths, output_stems(paths), strict=True)]
        for item in self.items:
            with item.failing_alone():
                item.request = read(item.path)
        attached = {path for item in self.items if item.request for path in (*item.request.paths, *item.request.named)}
        unread = next((item.path for item in self.items if item.errors and Path(item.path).exists()), None)
        self.folder, self.export = Folder(folder, attached.union(paths), unread), export

    def run(self, pool: Pool, resume: bool = False) -> None:
        try:
            self._perform(pool, "designing", self.items, resume)
            if self.export.awaits_scale:
                self._share_scale(pool)
        finally:
            for item in self.items:
                if item.errors and self.folder.holds(name := self.export.file_name(item.stem)):
                    item.warnings.append(f"{self.folder.path / name} is left from an earlier run. Do not use it.")

    def _share_scale(self, pool: Pool) -> None:
        """The finest at which all designs fit. A skipped file that has another is made again."""
        designed = [(item, item.summary) for item in self.items if item.summary]
        scales = [summary.finest_scale for _, summary in designed if summary.finest_scale is not None]
        self.export = replace(self.export, fraction_bits=min(scales, default=None))
        unfit = [item for item, summary in designed if item.unrounded or summary.fraction_bits != min(scales)]
        for item in unfit:
            if item.was_skipped:
                item.output, item.was_skipped, item.warnings = None, False, []
        self._perform(pool, "rounding", unfit, resume=False)
        earlier = self.folder.scales_besides({item.stem for item in self.items})
        if scales and (name := next((name for name, scale in earlier.items() if scale != min(scales)), None)):
            warn(
                f"these files have {min(scales)} fraction bits, but {self.folder.path / name}, from an earlier run, "
                f"has {earlier[name]}. If they work together, give all their inputs in one batch."
            )

    def _perform(self, pool: Pool, task: str, items: list[Item], resume: bool) -> None:
        ended = 0

        def jobs() -> Iterator[tuple[Item, Job]]:
            nonlocal ended
            for item in items:
                if job := self._job(item, resume):
                    yield item, job
                else:
                    ended += 1

        for arrived in results(pool, jobs()):
            if arrived:
                self._receive(*arrived)
                ended += 1
            report_progress(f"{task}: {ended:,} of {len(items):,}", ended / len(items))

    def _job(self, item: Item, resume: bool) -> Job | None:
        """None if there is nothing to do."""
        if item.request is None:
            return None
        # A worker may have another working folder, so the output's path is made like the inputs'.
        output, inputs = self.folder.path.absolute(), item.request.files.values()
        is_relative = output.anchor == Path.cwd().anchor and not any(Path(path).is_absolute() for path in inputs)
        folder = os.path.relpath(output) if is_relative else str(output)
        if item.unrounded:
            return Job(item.unrounded, item.stem, self.export, folder)
        with item.failing_alone():
            self.folder.check_free(self.export.file_name(item.stem))
            request = item.request.packed()
            # A shared scale is not known yet, so it is compared later.
            export = replace(self.export, fraction_bits=None) if self.export.shares_scale else self.export
            item.origin = hashlib.sha256(ascii((self._version, export, request.essence())).encode()).hexdigest()
            if not resume or (earlier := self.folder.finished(item.stem, item.origin)) is None:
                return Job(request, item.stem, self.export, folder)
            item.summary, item.warnings = earlier.summary, list(earlier.warnings)
            item.output, item.was_skipped = next(iter(earlier.files)), True
        return None

    def _receive(self, item: Item, result: JobResult) -> None:
        item.summary, item.unrounded = result.summary, result.unrounded
        item.warnings = list(dict.fromkeys([*item.warnings, *result.warnings]))
        item.errors += result.errors
        if result.files:
            with item.failing_alone():
                self.folder.write(item.stem, item.origin, replace(result, warnings=tuple(item.warnings)))
                item.output = next(iter(result.files))


def _without_repeats(inputs: Iterable[str]) -> list[str]:
    """Two patterns of the shell can match one file."""
    unique: dict[str, str] = {}
    for name in inputs:
        if (key := os.path.normpath(Path(name).absolute())) in unique:
            warn(f"{name}: is given more than once, and is designed once.")
        unique.setdefault(key, name)
    return list(unique.values())


def table(batch: Batch) -> str:
    rows = [_row(item) for item in batch.items]
    titles = ("input", "result", "output", "size", "error", "latency", "status", "bits", "fraction bits", "warnings")
    used = [column for column in zip(titles, *rows, strict=True) if any(column[1:])]
    counts = Counter(_outcome(item) for item in batch.items)
    total = f"{', '.join(f'{count:,} {outcome}' for outcome, count in counts.items())}. Folder: {batch.folder.path}"
    return f"{columns(list(zip(*used, strict=True)))}\n\n{printable(total)}"


def complaints(batch: Batch) -> Iterator[tuple[str, str]]:
    """A severity and a message. What several inputs have in common, such as a bad option, is said once."""
    for severity in ("warning", "error"):
        paths = defaultdict(list)
        for item in batch.items:
            for message in item.warnings if severity == "warning" else item.errors:
                paths[message.removeprefix(f"{item.path}: ").removeprefix(f"{Path(item.path)}: ")].append(item.path)
        for message, names in paths.items():
            whose = f"all {len(names):,} inputs" if len(names) == len(batch.items) > 1 else ", ".join(names)
            yield severity, f"{whose}: {message}"


def latency_doubt(batch: Batch) -> str | None:
    """Channels that work together must be delayed alike."""
    latencies = [round(item.summary.latency, 6) for item in batch.items if item.summary and item.output]
    if len(set(latencies)) < 2:
        return None
    return (
        f"the latencies differ, from {min(latencies):g} to {max(latencies):g} samples. "
        "If the channels work together, give them one with --latency."
    )


def exit_status(batch: Batch) -> int:
    """That of the input that fared worst."""
    return max(2 if not (item.output and item.summary) else 0 if item.summary.met else 1 for item in batch.items)


def _outcome(item: Item) -> str:
    if not (item.output and item.summary):
        return "failed" if item.errors else "unfinished"
    if item.was_skipped:
        return "skipped" if item.summary.met else "skipped (missed)"
    return "done" if item.summary.met else "missed"


def _row(item: Item) -> list[str]:
    figures = [""] * 7
    if item.output and (design := item.summary):
        word = ["" if count is None else str(count) for count in (design.bits, design.fraction_bits)]
        error = "" if design.error is None else f"{design.error:.4g}"
        figures = [item.output, design.size, error, f"{round(design.latency, 3):z.10g}", design.status, *word]
    return [item.path, _outcome(item), *figures, str(len(item.warnings) or "")]
