import multiprocessing
import os
import pickle
import signal
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pytest

import phasewright as pw
from phasewright._app.batch.pool import LocalPool, results

psutil = pytest.importorskip("psutil", reason="psutil, which comes with the dask extra, finds the worker processes")
pytestmark = pytest.mark.skipif(os.name == "nt", reason="these tests send POSIX signals")


class Probe:
    """In place of a job. With a `fuse` it kills its process, once or always."""

    def __init__(self, fuse=None, lasts=False):
        self.fuse, self.lasts = fuse, lasts

    def perform(self):
        from threadpoolctl import threadpool_info

        if self.fuse and Path(self.fuse).exists():
            if not self.lasts:
                Path(self.fuse).unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        return {pool["num_threads"] for pool in threadpool_info()}


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_workers_have_one_blas_thread_and_a_death_loses_no_other_job(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    monkeypatch.syspath_prepend(Path(__file__).parents[2])  # Where workers find Probe.
    Path("once").touch()
    Path("always").touch()
    jobs = {"once": Probe("once"), "always": Probe("always", lasts=True), "plain": Probe()}
    with closing(LocalPool(1)) as pool:
        arrived = dict(filter(None, results(pool, jobs.items())))
    assert arrived["once"] == arrived["plain"] == {1}
    assert "died more than once" in arrived["always"].errors[0]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_batch_leaves_whole_files_and_no_workers(start, until, command, spec, endless_spec, stop):
    Path("random.py").write_text("raise SystemExit('a script of the user')")
    batch = start("design", spec("a.toml"), endless_spec, "-o", "out", "--jobs", "2")
    until(lambda: Path("out/a.json").exists() and Path("out/.phasewright-journal").stat().st_size)
    workers = psutil.Process(batch.pid).children()
    assert sum("resource_tracker" not in " ".join(worker.cmdline()) for worker in workers) == 2
    os.killpg(batch.pid, stop)
    out, err = batch.communicate(timeout=20)
    assert (batch.returncode, "unfinished" in out) == (128 + stop, True)
    if stop == signal.SIGINT:
        assert err == "warning: interrupted. The files that are written are whole: add --resume to skip them.\n"
    else:
        assert not err
    until(lambda: not any(map(is_running, workers)))
    assert not list(Path("scratch").iterdir())
    assert pw.load("out/a.json") == pw.run("a.toml")
    assert command("design", "a.toml", "-o", "out", "--resume").results == ["skipped"]


def test_a_terminal_shows_progress(start, spec, endless_spec):
    import termios

    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    batch = start("design", spec("a.toml"), endless_spec, "-o", "out", "--jobs", "1", stderr=theirs)
    os.close(theirs)
    seen = b""
    while b"designing: 1 of 2" not in seen:
        seen += os.read(ours, 4096)
    batch.send_signal(signal.SIGINT)
    assert batch.wait(20) == 130
    os.close(ours)


def test_a_closed_pipe_hides_no_failure(start):
    batch = start("design", "absent.toml", "-o", "out/")
    batch.stdout.close()
    assert batch.wait(60) == 2
    assert batch.stderr.read().startswith("error: absent.toml: cannot be read")


def test_specs_responses_and_designs_pickle_for_any_executor():
    f = np.linspace(0, 1, 20)
    plant = pw.Response(f, 1 / (1 + 0.3j * f))
    spec = pw.Spec([pw.Band((0, 0.3)), pw.Band((0.6, 1), gain=0)], plant=plant, delay=5)
    sloped = pw.Spec(pw.Band((0, 0.5), gain=lambda f: 1 + f))
    design = pw.fir(13, spec)
    for value in (plant, spec, sloped, design, design.quantize(12)):
        assert pickle.loads(pickle.dumps(value)) == value
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert list(executor.map(pw.fir, [13], [spec])) == [design]
