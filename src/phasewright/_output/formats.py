"""Choosing a file format, and saving in it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from phasewright._base.errors import FileError, located, shown, suggestion
from phasewright._base.files import PathLike, as_path
from phasewright._base.writing import write
from phasewright._output import html
from phasewright._output.exports import (
    apo,
    c_header,
    camilladsp,
    cmsis,
    coe,
    csv,
    ftr,
    hex,
    mat,
    minidsp,
    npy,
    rew,
    sox,
    wav,
)
from phasewright._output.exports.fidelity import still_meets
from phasewright._output.show import picture
from phasewright._record import Record, parametric_of, to_json


class Rendering(NamedTuple):
    files: dict[Path, bytes]
    met: bool  # Whether the tolerances are met by what the files hold.


class Loss(NamedTuple):
    """How a format, or its device, changes the coefficients."""

    held: Callable[[Record], NDArray[Any]]
    form: str
    remedy: str


@dataclass(frozen=True)
class _Format:
    render: Callable[[Record, Path], str | bytes]
    extensions: tuple[str, ...] = ()  # Those that name this format and no other.
    borrowed_extension: str = ""  # What its files end in, if it has no extension of its own.
    takes_complex: bool = False
    takes_sections: bool = True
    takes_direct_form: bool = False
    takes_branches: bool = False
    loss: Loss | None = None  # Text formats write every digit.
    needs_fixed_point: bool = False
    needs_settings: bool = False
    scale_limit: Callable[[int], int] | None = None
    companions: Callable[[Record, Path], dict[Path, bytes]] = lambda record, path: {}

    def refuses(self, record: Record) -> str | None:
        """What it cannot hold."""
        if self.needs_settings and not parametric_of(record):
            return "a filter that no peaks and shelves describe" + ", once it is rounded" * bool(record.fixed_point)
        if record.coefficients.branches is not None and not self.takes_branches:
            return "the branches of a variable delay; for one fraction, save analyze(design.at(fraction), spec)"
        if record.values is None and not self.takes_direct_form:
            return "a recursive filter that is not given as sections"
        if record.coefficients.sos is not None and not self.takes_sections:
            return "sections"
        return "complex taps" if record.coefficients.is_complex and not self.takes_complex else None


_universal = functools.partial(_Format, takes_complex=True, takes_direct_form=True, takes_branches=True)


def _picture(name: str) -> _Format:
    return _universal(lambda record, path: picture(record, name), (name,))


_ROOM = "design with more room under the tolerances."
_WAV = Loss(wav.held, "as float32 taps", f"Use sox or camilladsp, which hold doubles, or {_ROOM}")
_CMSIS = Loss(cmsis.held, "in float32", f"Use Q31, with --bits 32 or quantize(32), or {_ROOM}")
_MINIDSP = Loss(minidsp.held, "in float32", f"Widen the sharpest features, or {_ROOM}")
_FTR = Loss(ftr.held, "rounded to Q15", f"Search the rounding, with --bits 16 or quantize(16, 15), or {_ROOM}")

_COEFFICIENTS = {
    "json": _universal(lambda record, path: to_json(record, path.parent), ("json",)),
    "csv": _Format(csv.render, ("csv",), takes_complex=True, takes_branches=True),
    "npy": _Format(npy.render, ("npy",), takes_complex=True, takes_branches=True),
    "mat": _universal(mat.render, ("mat",)),
    "wav": _Format(wav.render, ("wav",), loss=_WAV),
    "c": _Format(c_header.render, ("h", "hpp", "c"), takes_complex=True, takes_branches=True),
    "cmsis": _Format(cmsis.render, borrowed_extension="h", scale_limit=cmsis.native_fraction_bits, loss=_CMSIS),
    "coe": _Format(coe.render, ("coe",), takes_complex=True),
    "hex": _Format(hex.render, ("hex", "mem"), takes_complex=True, needs_fixed_point=True),
    "sox": _Format(sox.render, borrowed_extension="txt"),
    "camilladsp": _Format(camilladsp.render, ("yml", "yaml")),
    "apo": _Format(apo.render, borrowed_extension="txt", companions=apo.companions, loss=_WAV._replace(held=apo.held)),
    "rew": _Format(rew.render, borrowed_extension="txt", needs_settings=True),
    "minidsp": _Format(minidsp.render, ("bin",), loss=_MINIDSP),
    "ftr": _Format(ftr.render, ("ftr",), takes_sections=False, scale_limit=lambda bits: ftr.FRACTION_BITS, loss=_FTR),
}
_PICTURES = {
    **{name: _picture(name) for name in ("png", "svg", "pdf")},
    "html": _universal(html.render, ("html", "htm")),
}
_FORMATS = _COEFFICIENTS | _PICTURES
FORMAT_NAMES = tuple(_FORMATS)
_BY_EXTENSION = {f".{extension}": name for name, format in _FORMATS.items() for extension in format.extensions}


def choose_format(path: Path, format: str | None) -> str:
    if format:
        if (name := str(format).strip().lower()) not in _FORMATS:
            raise FileError(f"format = {shown(format)} is not known. {suggestion(name, _FORMATS)}")
        return name
    if path.suffix.lower() == ".txt":
        raise FileError(f"{path}: several formats end in .txt. Give the format: sox, apo, rew, minidsp or csv.")
    if path.suffix.lower() not in _BY_EXTENSION:
        raise FileError(
            f"{path}: the extension names no format. Use one of {' '.join(_BY_EXTENSION)}, or give the format."
        )
    return _BY_EXTENSION[path.suffix.lower()]


def names_picture(path: Path) -> bool:
    return _BY_EXTENSION.get(path.suffix.lower()) in _PICTURES


def extension_of(format: str, has_sections: bool) -> str:
    """For a file whose name the user does not give."""
    if format == "minidsp" and has_sections:
        return "txt"
    return _FORMATS[format].borrowed_extension or _FORMATS[format].extensions[0]


def refusal_of(format: str, record: Record) -> str | None:
    return _FORMATS[format].refuses(record)


def loss_of(format: str) -> Loss | None:
    return _FORMATS[format].loss


def needs_fixed_point(format: str) -> bool:
    return _FORMATS[format].needs_fixed_point


def scale_limit(format: str) -> Callable[[int], int] | None:
    """For a word length, the most fraction bits that the format's device can use. None if any will do."""
    return _FORMATS[format].scale_limit


def rendered(record: Record, path: Path, format: str | None) -> Rendering:
    """The content of `path`, and of any file that goes with it."""
    name = choose_format(path, format)
    chosen = _FORMATS[name]
    with located(path):
        if what := chosen.refuses(record):
            others = ", ".join(other for other, format in _COEFFICIENTS.items() if not format.refuses(record))
            raise FileError(f"the format {name} cannot hold {what}. Use one of: {others}.")
        if chosen.needs_fixed_point and record.fixed_point is None:
            raise FileError(f"the format {name} holds integers. Add --bits, or call quantize() first.")
        content = chosen.render(record, path)
        files = {path: content.encode() if isinstance(content, str) else content, **chosen.companions(record, path)}
        if not (loss := chosen.loss):
            return Rendering(files, record.met)
        return Rendering(files, still_meets(record, loss.held(record), f"{path}: {loss.form}", loss.remedy))


def save(record: Record, path: PathLike, format: str | None) -> None:
    write(rendered(record, as_path(path), format).files)
