"""Running a spec file, and opening a saved design."""

from phasewright._bank import Result, result_from_json
from phasewright._base.errors import located
from phasewright._base.files import MEGABYTE, PathLike, as_path, decode, read_bytes
from phasewright._files.spec_file import SpecFile

MAX_DESIGN_BYTES = 512 * MEGABYTE


def run(path: PathLike) -> Result:
    """Design the filter that a TOML spec file describes: a `Design`, or for a pair a `Bank`.

    Raises
    ------
    PhasewrightError
        Naming the file, the field, the value and the remedy.
    """
    return SpecFile.read(path).design()


def load(path: PathLike) -> Result:
    """Open a `Design` or a `Bank` that was saved as JSON. It equals the one that was saved."""
    path = as_path(path)
    with located(path):
        return result_from_json(decode(read_bytes(path, MAX_DESIGN_BYTES)))
