"""A real scheduler and real workers, each a process on 127.0.0.1 with a working folder of its own."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import phasewright as pw
from phasewright._app.batch import pool

distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
psutil = pytest.importorskip("psutil")
pytestmark = pytest.mark.skipif(os.name == "nt", reason="these tests send POSIX signals")

# Dask serves some HTTP even with no dashboard, so that address is on loopback too.
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SOURCE = Path(pw.__file__).parents[1]
ABSENT = "raise ModuleNotFoundError('phasewright')"


class Cluster:
    def __init__(self, folder, until):
        self._folder, self._until, self._processes = folder, until, []
        self.scheduler = self._start("scheduler", ABSENT, "--port", "0", "--scheduler-file", folder / "scheduler.json")
        self.client = distributed.Client(scheduler_file=folder / "scheduler.json", timeout=60, set_as_default=False)
        self.address = self.client.scheduler.address

    def add_workers(self, count, threads=1, package=None):
        """`package` is the code of a module that takes the place of phasewright."""
        before = len(self.client.nthreads())
        flags = [self.address, "--no-nanny", "--nthreads", str(threads)]
        workers = [self._start("worker", package, *flags) for _ in range(count)]
        self._until(lambda: len(self.client.nthreads()) == before + count)
        return workers

    def remove_workers(self):
        while len(self._processes) > 1:
            with self._processes.pop() as process:
                process.kill()
        if self.scheduler.poll() is None:
            self._until(lambda: not self.client.nthreads())

    def close(self):
        self.remove_workers()
        self.client.close()
        self.scheduler.kill()
        self.scheduler.wait()

    def _start(self, role, package, *arguments):
        home = self._folder / f"{role}-{len(list(self._folder.iterdir()))}"
        home.mkdir()
        if package:
            (home / "phasewright.py").write_text(package)
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *arguments]
        environment = os.environ | {"TMPDIR": str(home), "PYTHONPATH": os.pathsep.join([str(home), str(SOURCE)])}
        self._processes.append(subprocess.Popen(command, cwd=home, env=environment, stderr=subprocess.DEVNULL))
        return self._processes[-1]


@pytest.fixture(scope="module")
def running_cluster(tmp_path_factory, until):
    started = Cluster(tmp_path_factory.mktemp("cluster"), until)
    yield started
    started.close()


@pytest.fixture
def dask(running_cluster):
    yield running_cluster
    running_cluster.remove_workers()


def children(process):
    found = []
    for child in psutil.Process(process.pid).children():
        with suppress(psutil.NoSuchProcess):
            if child.status() != psutil.STATUS_ZOMBIE and "resource_tracker" not in " ".join(child.cmdline()):
                found.append(child)
    return found


def test_with_a_worker_killed_in_mid_run_every_result_equals_the_local_one(dask, start, until, array):
    channels = array.channels(24)
    victim, survivor = dask.add_workers(2)
    batch = start("equalize", "--each", *channels, *array.flags, "-o", "out", "--scheduler", dask.address)
    until(lambda: list(Path("out").glob("*.json")) and children(victim))
    victim.send_signal(signal.SIGSTOP)  # So that it surely dies with jobs in hand.
    until(lambda: sorted(map(bool, dask.client.processing().values())) == [False, True])
    assert len(list(Path("out").glob("*.json"))) < len(channels)
    victim.kill()
    assert batch.communicate(timeout=60)[1] == ""
    assert batch.returncode == 0
    for name in channels:
        assert pw.load(Path("out", name).with_suffix(".json")) == pw.equalize(name, **array.keywords)
    until(lambda: not children(survivor))


def test_threads_of_a_worker_keep_their_warnings_apart_and_stop_on_ctrl_c(dask, start, until, spec, endless_spec):
    Path("plant.txt").write_text("Hz dB deg\n0 0 0\n1 -2 -20\n")
    names = [spec(f"{n}.toml", tolerance=1e-6 if n % 2 else 0.2, more='[plant]\nfile = "plant.txt"') for n in range(6)]
    (worker,) = dask.add_workers(1, threads=3)
    batch = start("design", endless_spec, *names, "-o", "out", "--scheduler", dask.address)
    journal = Path("out/.phasewright-journal")
    until(lambda: journal.exists() and journal.read_text().count("\n") == 6 and len(children(worker)) > 1)
    batch.send_signal(signal.SIGINT)
    err = batch.communicate(timeout=20)[1]
    assert batch.returncode == 130
    assert [name for name in names if name in err] == names[1::2]
    assert "Traceback" not in err
    assert pw.load("out/0.json") == pw.run("0.toml")
    until(lambda: not children(worker))


@pytest.mark.parametrize(
    ("package", "message"), [(ABSENT, "lacks phasewright"), ("__version__ = '0.0.1'", "has phasewright 0.0.1")]
)
def test_an_unfit_worker_is_named(dask, command, spec, package, message):
    dask.add_workers(1, package=package)
    run = command("design", spec("a.toml"), "-o", "out", "--scheduler", dask.address)
    (worker,) = dask.client.nthreads()
    assert (run.status, run.results) == (2, ["unfinished"])
    assert f"error: the worker {worker} {message}. Install phasewright {pw.__version__}" in run.err


def test_the_address_of_a_worker_is_no_scheduler(dask, start, spec):
    dask.add_workers(1)
    batch = start("design", spec("a.toml"), "-o", "out", "--scheduler", *dask.client.nthreads())
    err = batch.communicate(timeout=60)[1]
    assert (batch.returncode, err.count("\n")) == (2, 1)
    assert "no Dask scheduler answers" in err


def test_a_cluster_with_no_workers_is_not_waited_for(dask, command, spec, monkeypatch):
    monkeypatch.setattr(pool, "FIRST_WORKER", 0.1)
    run = command("design", spec("a.toml"), "-o", "out", "--scheduler", dask.address)
    assert run.status == 2
    assert "has no workers" in run.err


def test_a_scheduler_that_dies_ends_the_batch_with_an_error(tmp_path, start, until, spec):
    (tmp_path / "cluster").mkdir()
    doomed = Cluster(tmp_path / "cluster", until)
    try:
        batch = start("design", spec("a.toml"), "-o", "out", "--scheduler", doomed.address)
        until(lambda: doomed.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
    finally:
        doomed.close()
    err = batch.communicate(timeout=60)[1]
    assert (batch.returncode, err.count("\n")) == (2, 1)
    assert "no longer answers" in err


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{port}", "tpc://127.0.0.1:{port}", "127.0.0.1:x", " "])
@pytest.mark.parametrize("is_listening", [False, True])
def test_an_unreachable_scheduler_gets_one_line(command, spec, monkeypatch, address, is_listening):
    monkeypatch.setattr(pool, "CONNECTING", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))  # Ours, and it never answers.
        if is_listening:
            silent.listen()
        run = command(
            "design", spec("a.toml"), "-o", "out", "--scheduler", address.format(port=silent.getsockname()[1])
        )
    assert (run.status, run.err.count("\n"), Path("out").exists()) == (2, 1, False)
    assert "tcp://HOST:PORT" in run.err
