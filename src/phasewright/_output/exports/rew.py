"""Filter settings in the text form of Room EQ Wizard, for its Generic equaliser."""

from pathlib import Path

from phasewright._output.exports.wording import lines_of, typed
from phasewright._record import Record, parametric_of

_TYPES = {"peak": "PK", "low-shelf": "LS Q", "high-shelf": "HS Q", "high-pass": "HP Q", "low-pass": "LP Q"}


def render(record: Record, path: Path) -> str:
    settings = parametric_of(record)
    assert settings is not None, "The table of formats refuses any other design."
    # The form has no preamp, so that goes in the notes. Readers know the file by its first lines.
    notes = f"Notes:Written by phasewright for fs = {record.fs:.12g} Hz. Set the preamp to {settings.preamp_db:g} dB."
    if settings.polarity < 0:
        notes += " Invert the polarity."
    lines = ["Filter Settings file", "", "Room EQ V5.31", "", notes, "", "Equaliser: Generic", ""]
    for number, one in enumerate(settings.filters, 1):
        gain = f"Gain {typed(one.gain_db):>6} dB  " if one.has_gain else ""
        lines.append(
            f"Filter {number:2}: ON  {_TYPES[one.type]:8} Fc {typed(one.frequency):>7} Hz  {gain}Q {typed(one.q):>6}"
        )
    return lines_of(lines)
