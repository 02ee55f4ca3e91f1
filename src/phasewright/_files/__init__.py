"""Running a spec file or a result's job, and opening a saved design."""

from pathlib import Path
from typing import Any

from phasewright._bank import Result, record_behind, result_from_json
from phasewright._files.spec_file import SpecFile
from phasewright._util.errors import SpecError, located
from phasewright._util.files import MEGABYTE, PathLike, as_path, decode, read_bytes

MAX_DESIGN_BYTES = 512 * MEGABYTE


def run(path: PathLike | Result, **changes: Any) -> Result:
    """Design what a TOML spec file describes, or run the job of an equaliser or a system again.

    Parameters
    ----------
    path
        A spec file; or a result of `equalize` or `align`, saved as .json or in memory. Its files are read anew.
    **changes
        Other values for `fs`, `delay` and the keys under [filter]; None drops one. For a job, `measurement` replaces
        the first argument of `equalize` or `align`. These paths start from the working folder.

    Raises
    ------
    PhasewrightError
        Naming the file, the field, the value and the remedy.
    """
    return spec_file_of(path).changed(changes).design()


def spec_file_of(source: PathLike | Result) -> SpecFile:
    if isinstance(source, Result):
        path, job = Path("the result"), record_behind(source).job
    elif (path := as_path(source)).suffix.lower() == ".json":
        job = record_behind(load(path)).job
    else:
        return SpecFile.read(path)
    if job is None:
        raise SpecError(
            f"{path}: holds no job. Only a whole result of equalize or align has one, from version 0.3 on. "
            "Run its spec file or command again; or to use it as it is, load or export it."
        )
    return SpecFile(path, job)


def load(path: PathLike) -> Result:
    """Open a `Design` or a `Bank` that was saved as JSON. It equals the one that was saved."""
    path = as_path(path)
    with located(path):
        return result_from_json(decode(read_bytes(path, MAX_DESIGN_BYTES)), path.parent)
