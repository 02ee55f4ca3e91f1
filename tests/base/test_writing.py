"""The one write path, under a fault at each of its steps."""

import errno
import functools
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import soundfile
from device_filters import FS, example, noise, quietly

import phasewright as pw
from phasewright import DesignWarning, FileError
from phasewright._design import record_of
from phasewright._files.signals import filter_file
from phasewright._output import formats
from phasewright._util.files import MEGABYTE, check_writable, read_bytes, write

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, modes, pipes and signals")
SIGNALS = ["wav", "rf64", "aiff", "flac", "ogg", "mp3", "npy"]


@pytest.fixture
def old(tmp_path):
    (path := tmp_path / "out.json").write_bytes(b"old")
    return path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


class Faults:
    """Counts the steps that touch a draft, and at the one numbered `due` calls `strike`."""

    def __init__(self, monkeypatch, strike):
        self.steps, self.due, self._strike = [], None, strike
        real_open = Path.open

        def opened(path, mode="r", *rest, **more):
            if path.suffix != ".part":
                return real_open(path, mode, *rest, **more)
            self.step("open")
            return FaultyStream(real_open(path, mode, *rest, **more), self)

        monkeypatch.setattr(Path, "open", opened)
        monkeypatch.setattr(os, "fsync", lambda _: self.step("fsync"))
        for owner, name in ((Path, "touch"), (Path, "replace")):
            monkeypatch.setattr(owner, name, self.before(name, getattr(owner, name)))

    def before(self, name, function):
        def faulty(*arguments, **keywords):
            self.step(name)
            return function(*arguments, **keywords)

        return faulty

    def step(self, name):
        self.steps.append(name)
        if len(self.steps) - 1 == self.due:
            self._strike()


class FaultyStream:
    def __init__(self, stream, faults):
        self._stream, self._faults = stream, faults

    def __getattr__(self, name):
        method = getattr(self._stream, name)
        return self._faults.before(name, method) if name in ("write", "flush", "seek", "truncate") else method

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stream.close()
        self._faults.step("close")


def full_disk():
    raise OSError(errno.ENOSPC, "No space left on device")


@functools.cache
def drawn_once(format):
    design, f = example("real", 16, 15), np.geomspace(20, 2e4, 50)
    if formats._FORMATS[format].needs_settings:
        design = pw.equalize(pw.Response(f, 1 + 1 / (1 + f / 300)), (50, 1e4), fs=48000, biquads=2)
    return quietly(formats.rendered, record_of(design), Path("f"), format).files


def writer(kind, tmp_path, monkeypatch):
    """A function that writes this kind of output in the folder "out"."""
    (folder := tmp_path / "out").mkdir()
    design = example("real", 16, 15)
    if kind in formats._FORMATS:
        files = {folder / name: content for name, content in drawn_once(kind).items()}
        monkeypatch.setattr(formats, "rendered", lambda *_: formats.Rendering(files, True))
        return lambda: design.save(folder / "f", kind)
    source = tmp_path / kind
    np.save(source, noise(600)) if source.suffix == ".npy" else soundfile.write(source, noise(600), FS)
    return lambda: filter_file(design, source, folder / "f")


@pytest.mark.parametrize("kind", [*formats._FORMATS, *(f"in.{extension}" for extension in SIGNALS)])
@pytest.mark.parametrize("is_ctrl_c", [False, True])
def test_a_fault_at_any_step_leaves_whole_files_and_no_draft(tmp_path, monkeypatch, kind, is_ctrl_c):
    save, folder = writer(kind, tmp_path, monkeypatch), tmp_path / "out"
    save()
    before, new = dict.fromkeys(contents(folder), b"old"), drawn_once(kind) if kind in formats._FORMATS else {}
    new = {path.name: content for path, content in new.items()}
    faults = Faults(monkeypatch, (lambda: signal.raise_signal(signal.SIGINT)) if is_ctrl_c else full_disk)
    save()
    steps = faults.steps
    assert {"touch", "open", "write", "flush", "fsync", "close", "replace"} <= set(steps)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    for faults.due, step in enumerate(steps):
        faults.steps = []
        for name, content in before.items():
            (folder / name).write_bytes(content)
        with pytest.raises(KeyboardInterrupt if is_ctrl_c else FileError, match=None if is_ctrl_c else "No space"):
            save()
        if faults.steps.count("replace") > 1:  # The first of two files is in place.
            assert contents(folder) == before | dict(list(new.items())[:1])
        else:
            assert contents(folder) == before, step
    signal.signal(signal.SIGINT, handler)


def test_the_old_file_stands_until_the_new_one_is_whole(old):
    def fill(stream):
        stream.write(b"new")
        stream.flush()
        assert old.read_bytes() == b"old"

    write({old: fill})
    assert contents(old.parent) == {old.name: b"new"}


@posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_ends_a_command_and_leaves_no_draft(old, name):
    code = f"""
import os, signal, sys
from phasewright._app.cli import main
signal.signal(signal.{name}, signal.SIG_DFL)
os.fsync = lambda _: signal.raise_signal(signal.{name})
main()"""
    design = Path(__file__).parents[1] / "files/format1/fir.json"
    run = subprocess.run([sys.executable, "-c", code, "export", design, "-o", old])
    assert run.returncode == 128 + getattr(signal, name)
    assert contents(old.parent) == {old.name: b"old"}


def test_the_library_sets_no_signal_handler_and_a_thread_can_write(old, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: pytest.fail("a handler was set"))
    write({old: b""})
    (thread := threading.Thread(target=write, args=[{old: b"new"}])).start()
    thread.join()
    assert old.read_bytes() == b"new"


@pytest.mark.parametrize(
    ("name", "words"),
    [(".", "is a folder"), ("no/out", "does not exist"), ("x" * 999, "cannot be")],
    ids=lambda text: text[:9],
)
def test_a_bad_output_path_is_refused(tmp_path, name, words):
    with pytest.raises(FileError, match=words):
        write({tmp_path / name: b""})


def test_a_read_only_file_is_refused(old):
    old.chmod(0o444)
    with pytest.raises(FileError, match="is read-only"):
        write({old: b"new"})
    assert contents(old.parent) == {old.name: b"old"}


@posix
def test_a_read_only_folder_is_refused_before_the_work(tmp_path):
    tmp_path.chmod(0o555)
    folder = tmp_path if os.geteuid() else Path("/proc")  # Root can write in any other.
    with pytest.raises(FileError, match="cannot be written"):
        check_writable(folder / "out.json")


@posix
def test_a_link_a_mode_and_an_owner_are_kept_but_not_the_date(old):
    old.chmod(0o600)
    os.utime(old, (0, 0))
    os.chown(old, owner := os.geteuid() or 1234, -1)
    (link := old.with_name("link")).symlink_to(old)
    write({link: b"new"})
    assert (link.is_symlink(), old.read_bytes()) == (True, b"new")
    assert (old.stat().st_mode & 0o777, old.stat().st_uid, old.stat().st_mtime > 0) == (0o600, owner, True)


def test_a_hard_link_keeps_the_old_content_and_that_is_said(old):
    (other := old.with_name("other")).hardlink_to(old)
    with pytest.warns(DesignWarning, match="hard links"):
        write({old: b"new"})
    assert (old.read_bytes(), other.read_bytes()) == (b"new", b"old")


@posix
def test_a_loop_of_links_is_replaced(tmp_path):
    (loop := tmp_path / "loop").symlink_to(Path("loop"))
    write({loop: b"new"})
    assert loop.read_bytes() == b"new"


@posix
def test_a_pipe_is_written_to_and_read_from(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    received = []
    (reader := threading.Thread(target=lambda: received.append(read_bytes(pipe, MEGABYTE)), daemon=True)).start()
    write({pipe: b"new"})
    reader.join(10)
    assert (received, pipe.is_fifo()) == ([b"new"], True)


@posix
def test_a_descriptor_is_written_where_it_stands(old):
    with old.open("ab") as log:
        (link := old.with_name("link")).symlink_to(f"/dev/fd/{log.fileno()}")
        write({link: b" new"})
        log.write(b" more")
    assert old.read_bytes() == b"old new more"


@posix
def test_a_new_file_follows_the_umask_and_the_draft_of_an_old_one_is_private(old):
    modes, before = [], os.umask(0o022)
    write(dict.fromkeys([old.with_name("new"), old], lambda stream: modes.append(os.fstat(stream.fileno()).st_mode)))
    os.umask(before)
    assert [mode & 0o777 for mode in modes] == [0o644, 0o600]
