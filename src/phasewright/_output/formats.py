"""Choosing a file format, and saving in it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from phasewright._output.exports.arrays import held_by_wav, render_csv, render_mat, render_npy, render_wav
from phasewright._output.exports.c_header import held_by_cmsis, native_fraction_bits, render_c_header, render_cmsis
from phasewright._output.exports.fidelity import still_meets
from phasewright._output.exports.fpga import FTR_FRACTION_BITS, held_by_ftr, render_coe, render_ftr, render_hex
from phasewright._output.exports.multirate import chain_c_header, chain_cmsis, chain_coe, chain_npy, later_coe_files
from phasewright._output.exports.players import (
    apo_taps_file,
    has_taps,
    held_by_minidsp,
    render_apo,
    render_camilladsp,
    render_minidsp,
    render_rew,
    render_sox,
)
from phasewright._output.report.show import picture, render_html
from phasewright._result import AnyRecord, BankRecord, Record, channels_of, parametric_of, to_json
from phasewright._spec import DirectForm, FarrowBranches, RateChain, Sections, Structure, Taps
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
    applies: Callable[[AnyRecord], bool] = lambda result: True


@dataclass(frozen=True)
class _Format:
    render: Callable[[Any, Path], str | bytes]  # It gets a `Record`, or with `takes_banks` any result.
    extensions: tuple[str, ...] = ()  # Those that name this format and no other.
    borrowed_extension: str = ""  # What its files end in, if it has no extension of its own.
    structures: tuple[type[Structure], ...] | None = (Taps, Sections)  # It refuses any other. None is for all.
    takes_complex: bool = False
    takes_banks: bool = False
    loss: Loss | None = None  # Text formats write every digit.
    needs_fixed_point: bool = False
    needs_settings: bool = False
    scale_limit: Callable[[int], int] | None = None
    companions: Callable[[AnyRecord, Path], dict[Path, bytes]] = lambda record, path: {}
    render_chain: Callable[[Record, Path], str | bytes] | None = None  # For a resampler's stages.

    def refuses(self, record: Record) -> str | None:
        """What it cannot hold."""
        if self.needs_settings and not parametric_of(record):
            return "a filter that no peaks and shelves describe" + ", once it is rounded" * bool(record.fixed_point)
        given = record.coefficients
        if isinstance(given, RateChain) and self.render_chain:
            return None
        if self.structures is not None and type(given) not in self.structures:
            advice = "; for one fraction, save analyze(design.at(fraction), spec)"
            return given.name + (advice if isinstance(given, FarrowBranches) else "")
        return "complex taps" if given.is_complex and not self.takes_complex else None


_TABLES = (Taps, Sections, FarrowBranches)  # The structures that are one array.


def _of_any_result(render: Callable[[AnyRecord, Path], str | bytes], *extensions: str) -> _Format:
    return _Format(render, extensions, structures=None, takes_complex=True, takes_banks=True)


def _picture(name: str) -> _Format:
    return _of_any_result(lambda record, path: picture(record, name), name)


_ROOM = "design with more room under the tolerances."
_WAV = Loss(held_by_wav, "as float32 taps", f"Use sox or camilladsp, which hold doubles, or {_ROOM}")
_APO = _WAV._replace(applies=has_taps)
_CMSIS = Loss(held_by_cmsis, "in float32", f"Use Q31, with --bits 32 or quantize(32), or {_ROOM}")
_MINIDSP = Loss(held_by_minidsp, "in float32", f"Widen the sharpest features, or {_ROOM}")
_FTR = Loss(held_by_ftr, "rounded to Q15", f"Search the rounding, with --bits 16 or quantize(16, 15), or {_ROOM}")

_COEFFICIENTS = {
    "json": _of_any_result(lambda record, path: to_json(record, path.parent), "json"),
    "csv": _Format(render_csv, ("csv",), structures=_TABLES, takes_complex=True, takes_banks=True),
    "npy": _Format(
        render_npy, ("npy",), structures=_TABLES, render_chain=chain_npy, takes_complex=True, takes_banks=True
    ),
    "mat": _Format(
        render_mat, ("mat",), structures=(*_TABLES, DirectForm, RateChain), takes_complex=True, takes_banks=True
    ),
    "wav": _Format(render_wav, ("wav",), loss=_WAV, takes_banks=True),
    "c": _Format(
        render_c_header,
        ("h", "hpp", "c"),
        structures=_TABLES,
        render_chain=chain_c_header,
        takes_complex=True,
        takes_banks=True,
    ),
    "cmsis": _Format(
        render_cmsis, (), "h", scale_limit=native_fraction_bits, loss=_CMSIS, render_chain=chain_cmsis, takes_banks=True
    ),
    "coe": _Format(render_coe, ("coe",), takes_complex=True, render_chain=chain_coe, companions=later_coe_files),
    "hex": _Format(render_hex, ("hex", "mem"), takes_complex=True, needs_fixed_point=True),
    "sox": _Format(render_sox, borrowed_extension="txt"),
    "camilladsp": _Format(render_camilladsp, ("yml", "yaml"), takes_banks=True),
    "apo": _Format(render_apo, (), "txt", companions=apo_taps_file, loss=_APO, takes_banks=True),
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
    if not _FORMATS[format].takes_banks:
        others = ", ".join(name for name, other in _COEFFICIENTS.items() if other.takes_banks)
        raise FileError(
            f"the format {format} holds one filter, not several channels. Use one of: {others}. "
            "Or save as json and write each channel with `export --channel NAME`; in Python, bank[NAME].save()."
        )


def needs_fixed_point(format: str) -> bool:
    return _FORMATS[format].needs_fixed_point


def scale_limit(format: str) -> Callable[[int], int] | None:
    """For a word length, the most fraction bits that the format's device can use. None if any will do."""
    return _FORMATS[format].scale_limit


def rendered(record: AnyRecord, path: Path, format: str | None) -> Rendering:
    """The content of `path`, and of any file that goes with it."""
    name = choose_format(path, format)
    chosen = _FORMATS[name]
    with located(path):
        _check_holds(name, record)
        if chosen.render_chain and isinstance(record, Record) and isinstance(record.coefficients, RateChain):
            content = chosen.render_chain(record, path)
        else:
            content = chosen.render(record, path)
        files = {path: content.encode() if isinstance(content, str) else content, **chosen.companions(record, path)}
        loss = chosen.loss
        if loss is None or not loss.applies(record):
            return Rendering(files, record.met)
        return Rendering(files, still_meets(record, loss.held, path, loss.form, loss.remedy))


def _check_holds(name: str, result: AnyRecord) -> None:
    if isinstance(result, BankRecord):
        check_holds_channels(name)
    for channel in channels_of(result):
        if what := _FORMATS[name].refuses(channel.record):
            others = ", ".join(other for other, format in _COEFFICIENTS.items() if not format.refuses(channel.record))
            raise FileError(f"the format {name} cannot hold {what}. Use one of: {others}.")
        if needs_fixed_point(name) and channel.record.fixed_point is None:
            raise FileError(f"the format {name} holds integers. Add --bits, or call quantize() first.")


def save(record: AnyRecord, path: PathLike, format: str | None) -> None:
    write(rendered(record, as_path(path), format).files)
