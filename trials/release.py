"""The last release as a rival. It runs in a process of its own, which is this module."""

import io
import os
import pickle
import subprocess
import sys
import tarfile
import warnings
from pathlib import Path

from trials.call import NAMES
from trials.filters import filter_of

ROOT = Path(__file__).parents[1]
_PATIENCE = 60  # Seconds.


def source_of(release, folder):
    """Return the `src` of a release: a checkout's path, or a git revision, which is unpacked into `folder`.

    None stands for the last commit before the version was raised.
    """
    if release and Path(release, "src").is_dir():
        return Path(release, "src").resolve()

    def git(*arguments):
        return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, check=True).stdout

    raised = git("log", "-1", "--format=%H^", "-G^__version__", "--", "src/phasewright/__init__.py").decode().strip()
    with tarfile.open(fileobj=io.BytesIO(git("archive", release or raised, "src"))) as archive:
        archive.extractall(folder, filter="data")
    return Path(folder, "src")


def released(job, source):
    """Return its filter for the same request, or None if it refuses, fails or takes too long."""
    environment = os.environ | {"PYTHONPATH": str(source)}
    command = [sys.executable, "-m", "trials.release"]
    request = pickle.dumps((repr(job.call), job.is_allpass, job.fraction))
    try:
        run = subprocess.run(command, input=request, capture_output=True, cwd=ROOT, env=environment, timeout=_PATIENCE)
    except subprocess.TimeoutExpired:
        return None
    return None if run.returncode else pickle.loads(run.stdout)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    call, *kind = pickle.load(sys.stdin.buffer)
    pickle.dump(filter_of(eval(call, dict(NAMES)), *kind), sys.stdout.buffer)
