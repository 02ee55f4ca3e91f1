"""Design the filter that a spec file describes, or one for each of several; or run a saved equaliser's job again."""

import argparse
from typing import Any

from phasewright._app.cli.batch import add_batch_arguments, batch_flag, expanded, names_folder, run_batch
from phasewright._app.cli.outputs import Outputs, add_output_arguments
from phasewright._util.errors import SpecError, shown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "specs",
        metavar="SPEC.toml",
        nargs="+",
        help="a spec file or a saved equaliser; several make a batch",
    )
    parser.add_argument(
        "--set", metavar="KEY=VALUE", action="append", help="change a key, as in numtaps=4096; no value drops it"
    )
    parser.add_argument("--fs", metavar="RATES", help="another sample rate; several, as in 44.1k,48k, make a batch")
    add_output_arguments(parser)
    add_batch_arguments(parser, "several specs or rates")


def run(options: argparse.Namespace) -> int:
    from phasewright._files import spec_file_of
    from phasewright._util.units import sample_rate

    specs, changes = expanded(options.specs), _changes(options.set or [])
    rates = [] if options.fs is None else [sample_rate(rate) for rate in options.fs.split(",")]
    if len(rates) == 1:
        changes["fs"] = rates.pop()
    # A pattern of the shell may match one file, and is still meant as a batch.
    if not (rates or len(specs) > 1 or names_folder(options.output) or batch_flag(options)):
        file = spec_file_of(specs[0]).changed(changes)
        return Outputs(options, file.named_files()).deliver(file.design())
    from phasewright._app.batch.job import SpecRequest

    if not rates:
        return run_batch(specs, lambda name: SpecRequest.of(spec_file_of(name).changed(changes)), options)
    if len(specs) > 1:
        raise SpecError(f"fs = {shown(options.fs)}: several rates are for one spec file. Run each file on its own.")
    file = spec_file_of(specs[0])
    files = {f"{file.path.stem}-{fs:.12g}{file.path.suffix}": file.changed(changes | {"fs": fs}) for fs in rates}
    return run_batch(list(files), lambda name: SpecRequest.of(files[name]), options)


def _changes(words: list[str]) -> dict[str, Any]:
    from phasewright._files.spec_file import typed_value

    changes = {}
    for word in words:
        key, sign, value = (part.strip() for part in word.partition("="))
        if not (key and sign):
            raise SpecError(f"--set {shown(word)}: write KEY=VALUE, as in numtaps=4096.")
        changes[key.lower().replace("-", "_")] = typed_value(value) if value else None
    return changes
