"""The options and the ending that every command with a design to show has in common."""

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from phasewright._app.cli.terminal import say
from phasewright._util.errors import FileError, SpecError, located, warn
from phasewright._util.files import PathLike, as_path, check_writable, is_same_file, write

if TYPE_CHECKING:
    from phasewright._bank import Result

_FORMATS = (
    "json, csv, npy, mat, wav, c, cmsis, coe, hex, sox, camilladsp, apo, rew, minidsp, ftr, png, svg, pdf or html"
)


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("-o", "--output", metavar="FILE", help="save the design; the extension picks the format")
    group.add_argument("--format", help=f"the format of -o, where its extension does not say: {_FORMATS}")
    group.add_argument("--bits", metavar="N", help="round to fixed point, or auto: the fewest bits that meet the spec")
    group.add_argument(
        "--fraction-bits", metavar="N", help="with --bits, the bits after the point (default: the most that fit)"
    )
    group.add_argument("--plot", metavar="FILE", help="also draw the design, as .png, .svg, .pdf or .html")
    group.add_argument("--json", action="store_true", help="print the design as JSON, not the report; so does -o -")


class Outputs:
    """What a command will write. Made before the work is done, so that a bad output is refused at once."""

    def __init__(
        self, options: argparse.Namespace, inputs: Iterable[PathLike | None], may_be_quantized: bool = False
    ) -> None:
        from phasewright._output import choose_format, names_picture
        from phasewright._readers import file_behind

        self._options, self._inputs = options, [as_path(file_behind(str(name)) or name) for name in inputs if name]
        if shares_scale(options):
            raise SpecError("--fraction-bits shared is for a batch, and this is one filter. Give a number, or drop it.")
        read_rounding(options)
        if options.format and options.output in (None, "-") and options.format != "json":
            raise FileError(f"--format {options.format} needs a file to write. Add -o FILE.")
        if options.plot is not None and not names_picture(as_path(options.plot)):
            raise FileError(f"--plot {options.plot}: the extension names no picture. Use .png, .svg, .pdf or .html.")
        wanted = [(None if options.output == "-" else options.output, options.format), (options.plot, None)]
        self._wanted = [(as_path(name), format) for name, format in wanted if name is not None]
        self._check_free([path for path, _ in self._wanted])
        self._formats = [choose_format(path, format) for path, format in self._wanted]
        for (path, _), chosen in zip(self._wanted, self._formats, strict=True):
            if not may_be_quantized:
                with located(path):
                    check_integers(chosen, options)

    def check_hold_channels(self) -> None:
        from phasewright._output import check_holds_channels

        for (path, _), chosen in zip(self._wanted, self._formats, strict=True):
            with located(path):
                check_holds_channels(chosen)

    def deliver(
        self, design: "Result", with_report: bool = True, more: Callable[["Result"], dict[Path, bytes]] | None = None
    ) -> int:
        """Write the files, and any that `more` makes of the rounded design; print the report; give the exit status."""
        from phasewright._bank import json_of, rendering_of

        design = _quantized(design, self._options, self._formats)
        renderings = [rendering_of(design, path, format) for path, format in self._wanted]
        files = {path: content for one in renderings for path, content in one.files.items()}
        others = more(design) if more else {}
        self._check_free([*files, *others])  # A format may bring a second file.
        files |= others
        if self._options.json or self._options.output == "-":
            parts = [json_of(design).rstrip()]
        else:
            parts = [str(design)] if with_report else []
            parts += [f"Wrote {' and '.join(map(str, files))}"] if files else []
        write(files)
        say("\n\n".join(parts), beside=files)
        if not design.met and not with_report:
            warn("the design misses a stated tolerance.")
        return 0 if design.met and all(one.met for one in renderings) else 1

    def _check_free(self, paths: list[Path]) -> None:
        for index, path in enumerate(paths):
            if any(is_same_file(path, other) for other in (*self._inputs, *paths[:index])):
                raise FileError(
                    f"{path}: is also an input or another output, and would be overwritten. Use another name."
                )
            check_writable(path)


def check_integers(format: str, options: argparse.Namespace) -> None:
    from phasewright._output import needs_fixed_point

    if needs_fixed_point(format) and options.bits is None:
        raise FileError(f"the format {format} holds integers. Add --bits.")


def shares_scale(options: argparse.Namespace) -> bool:
    return (options.fraction_bits or "").strip().lower() == "shared"


def read_rounding(options: argparse.Namespace) -> tuple[int | str | None, int | None]:
    """The bits, or None for no rounding; and the fraction bits, if they are given as a number."""
    from phasewright._output.fixed_point import read_word

    length = None if options.bits is None else read_word(options.bits, None)[0]
    if options.fraction_bits is None:
        return None if options.bits is None else length or "auto", None
    if length is None:
        raise SpecError("--fraction-bits needs a word length. Give --bits a number.")
    try:
        return read_word(length, None if shares_scale(options) else options.fraction_bits)
    except SpecError as error:
        raise SpecError(f'{str(error).removesuffix(".")}, or in a batch "shared".') from None


def _quantized(design: "Result", options: argparse.Namespace, formats: list[str]) -> "Result":
    from phasewright._bank import rounded
    from phasewright._output import scale_limit

    bits, fraction_bits = read_rounding(options)
    if bits is None:
        return design
    limit = scale_limit(formats[0]) if formats else None
    return rounded(design, bits, fraction_bits, limit)
