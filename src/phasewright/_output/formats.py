"""Choosing a file format, and saving in it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from phasewright._output.exports import bank
from phasewright._output.exports.arrays import held_by_wav, render_csv, render_mat, render_npy, render_wav
from phasewright._output.exports.c_header import held_by_cmsis, native_fraction_bits, render_c_header, render_cmsis
from phasewright._output.exports.fidelity import ratio_still_meets, still_meets
from phasewright._output.exports.fpga import FTR_FRACTION_BITS, held_by_ftr, render_coe, render_ftr, render_hex
from phasewright._output.exports.players import (
    apo_taps_file,
    held_by_apo,
    held_by_minidsp,
    render_apo,
    render_camilladsp,
    render_minidsp,
    render_rew,
    render_sox,
)
from phasewright._output.report.show import picture, render_html
from phasewright._result import BankRecord, Record, parametric_of, to_json
from phasewright._spec import DirectForm, FarrowBranches, Sections, Structure, Taps
from phasewright._util.errors import FileError, located, shown, suggestion
from phasewright._util.files import PathLike, as_path, write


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
    render_bank: Callable[[BankRecord, Path], str | bytes] | None = None  # If it can hold several channels.
    borrowed_extension: str = ""  # What its files end in, if it has no extension of its own.
    structures: tuple[type[Structure], ...] | None = (Taps, Sections)  # It refuses any other. None is for all.
    takes_complex: bool = False
    loss: Loss | None = None  # Text formats write every digit.
    needs_fixed_point: bool = False
    needs_settings: bool = False
    scale_limit: Callable[[int], int] | None = None
    companions: Callable[[Record, Path], dict[Path, bytes]] = lambda record, path: {}

    def refuses(self, record: Record) -> str | None:
        """What it cannot hold."""
        if self.needs_settings and not parametric_of(record):
            return "a filter that no peaks and shelves describe" + ", once it is rounded" * bool(record.fixed_point)
        given = record.coefficients
        if self.structures is not None and type(given) not in self.structures:
            advice = "; for one fraction, save analyze(design.at(fraction), spec)"
            return given.name + (advice if isinstance(given, FarrowBranches) else "")
        return "complex taps" if given.is_complex and not self.takes_complex else None


_TABLES = (Taps, Sections, FarrowBranches)  # The structures that are one array.


def _of_any_result(render: Callable[[Record | BankRecord, Path], str | bytes], *extensions: str) -> _Format:
    return _Format(render, extensions, render, structures=None, takes_complex=True)


def _picture(name: str) -> _Format:
    return _of_any_result(lambda record, path: picture(record, name), name)


_ROOM = "design with more room under the tolerances."
_WAV = Loss(held_by_wav, "as float32 taps", f"Use sox or camilladsp, which hold doubles, or {_ROOM}")
_CMSIS = Loss(held_by_cmsis, "in float32", f"Use Q31, with --bits 32 or quantize(32), or {_ROOM}")
_MINIDSP = Loss(held_by_minidsp, "in float32", f"Widen the sharpest features, or {_ROOM}")
_FTR = Loss(held_by_ftr, "rounded to Q15", f"Search the rounding, with --bits 16 or quantize(16, 15), or {_ROOM}")

_COEFFICIENTS = {
    "json": _of_any_result(lambda record, path: to_json(record, path.parent), "json"),
    "csv": _Format(render_csv, ("csv",), bank.as_csv, structures=_TABLES, takes_complex=True),
    "npy": _Format(render_npy, ("npy",), bank.as_npy, structures=_TABLES, takes_complex=True),
    "mat": _Format(render_mat, ("mat",), bank.as_mat, structures=(*_TABLES, DirectForm), takes_complex=True),
    "wav": _Format(render_wav, ("wav",), bank.as_wav, loss=_WAV),
    "c": _Format(render_c_header, ("h", "hpp", "c"), bank.as_c_header, structures=_TABLES, takes_complex=True),
    "cmsis": _Format(render_cmsis, (), bank.as_cmsis, "h", scale_limit=native_fraction_bits, loss=_CMSIS),
    "coe": _Format(render_coe, ("coe",), takes_complex=True),
    "hex": _Format(render_hex, ("hex", "mem"), takes_complex=True, needs_fixed_point=True),
    "sox": _Format(render_sox, borrowed_extension="txt"),
    "camilladsp": _Format(render_camilladsp, ("yml", "yaml"), bank.as_camilladsp),
    "apo": _Format(render_apo, (), bank.as_apo, "txt", companions=apo_taps_file, loss=_WAV._replace(held=held_by_apo)),
    "rew": _Format(render_rew, borrowed_extension="txt", needs_settings=True),
    "minidsp": _Format(render_minidsp, ("bin",), loss=_MINIDSP),
    "ftr": _Format(render_ftr, ("ftr",), structures=(Taps,), scale_limit=lambda bits: FTR_FRACTION_BITS, loss=_FTR),
}
_PICTURES = {
    **{name: _picture(name) for name in ("png", "svg", "pdf")},
    "html": _of_any_result(render_html, "html", "htm"),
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


def check_holds_channels(format: str) -> None:
    if _FORMATS[format].render_bank is None:
        others = ", ".join(name for name, other in _COEFFICIENTS.items() if other.render_bank)
        raise FileError(
            f"the format {format} holds one filter, not several channels. Use one of: {others}. "
            "Or save as json and write each channel with `export --channel NAME`; in Python, bank[NAME].save()."
        )


def needs_fixed_point(format: str) -> bool:
    return _FORMATS[format].needs_fixed_point


def scale_limit(format: str) -> Callable[[int], int] | None:
    """For a word length, the most fraction bits that the format's device can use. None if any will do."""
    return _FORMATS[format].scale_limit


def rendered(record: Record | BankRecord, path: Path, format: str | None) -> Rendering:
    """The content of `path`, and of any file that goes with it."""
    name = choose_format(path, format)
    chosen = _FORMATS[name]
    with located(path):
        if isinstance(record, BankRecord):
            return _rendered_bank(record, path, name)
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


def _rendered_bank(record: BankRecord, path: Path, name: str) -> Rendering:
    check_holds_channels(name)
    chosen = _FORMATS[name]
    assert chosen.render_bank is not None
    for channel, own in record.channels.items():
        if what := chosen.refuses(own):
            raise FileError(f"the format {name} cannot hold {what}, which {channel} has. Use json.")
    content, loss = chosen.render_bank(record, path), chosen.loss
    files = {path: content.encode() if isinstance(content, str) else content}
    if name == "apo" and bank.has_taps(record):  # Then every channel goes into its WAV file.
        files, loss = files | bank.apo_companions(record, path), _WAV
    if loss is None:
        return Rendering(files, record.met)
    if record.is_pair:
        first, second = map(loss.held, record.channels.values())
        return Rendering(files, ratio_still_meets(record, first, second, f"{path}: {loss.form}", loss.remedy))
    verdicts = [
        still_meets(own, loss.held(own), f"{path}: {channel}: {loss.form}", loss.remedy)
        for channel, own in record.channels.items()
    ]
    return Rendering(files, record.met and all(verdicts))


def save(record: Record | BankRecord, path: PathLike, format: str | None) -> None:
    write(rendered(record, as_path(path), format).files)
