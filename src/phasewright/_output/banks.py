"""Saving a bank as a file."""

import functools
from collections.abc import Callable
from pathlib import Path

from phasewright._base.errors import FileError, located
from phasewright._output import html
from phasewright._output.exports import bank as exports
from phasewright._output.exports import c_header, cmsis
from phasewright._output.exports.fidelity import ratio_still_meets, still_meets
from phasewright._output.formats import Rendering, choose_format, loss_of, refusal_of
from phasewright._output.show import picture
from phasewright._record import BankRecord, to_json


def _picture(name: str, bank: BankRecord, path: Path) -> bytes:
    return picture(bank, name)


_COEFFICIENTS: dict[str, Callable[[BankRecord, Path], str | bytes]] = {
    "json": lambda bank, path: to_json(bank, path.parent),
    "wav": exports.as_wav,
    "camilladsp": exports.as_camilladsp,
    "apo": exports.as_apo,
    "csv": exports.as_csv,
    "npy": exports.as_npy,
    "mat": exports.as_mat,
    "c": exports.as_headers(c_header.render),
    "cmsis": exports.as_headers(cmsis.render),
}
_RENDERERS = _COEFFICIENTS | {name: functools.partial(_picture, name) for name in ("png", "svg", "pdf")}
_RENDERERS["html"] = html.render


def check_holds_channels(format: str) -> None:
    if format not in _RENDERERS:
        raise FileError(
            f"the format {format} holds one filter, not several channels. Use one of: {', '.join(_COEFFICIENTS)}. "
            "Or save as json and write each channel with `export --channel NAME`; in Python, bank[NAME].save()."
        )


def rendered_bank(bank: BankRecord, path: Path, format: str | None) -> Rendering:
    name = choose_format(path, format)
    with located(path):
        check_holds_channels(name)
        for channel, record in bank.channels.items():
            if what := refusal_of(name, record):
                raise FileError(f"the format {name} cannot hold {what}, which {channel} has. Use json.")
        content = _RENDERERS[name](bank, path)
        files = {path: content.encode() if isinstance(content, str) else content}
        if name == "apo":
            files |= exports.apo_companions(bank, path)
        if not (loss := loss_of("wav" if name == "apo" and exports.has_taps(bank) else name)):
            return Rendering(files, bank.met)
        if bank.is_pair:
            first, second = map(loss.held, bank.channels.values())
            return Rendering(files, ratio_still_meets(bank, first, second, f"{path}: {loss.form}", loss.remedy))
        verdicts = [
            still_meets(record, loss.held(record), f"{path}: {channel}: {loss.form}", loss.remedy)
            for channel, record in bank.channels.items()
        ]
        return Rendering(files, bank.met and all(verdicts))
