"""Design filters in a browser, by looking and adjusting."""

import argparse
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path

from phasewright._app.cli.terminal import complain, say
from phasewright._util.errors import PhasewrightError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", nargs="?", help="a spec file, a saved design or a measurement")
    parser.add_argument("--port", metavar="N", type=int, default=0, help="on 127.0.0.1 (default: 0, any free one)")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")


def run(options: argparse.Namespace) -> int:
    if not all(map(find_spec, ("tomlkit", "tornado"))):
        raise PhasewrightError("the designer needs Tornado and TOML Kit. Run: pip install 'phasewright[gui]'")
    from phasewright._app.gui import serve

    with ExitStack() as until_opened:

        def announce(address: str) -> None:
            say(f"The designer runs until Ctrl-C, at {address}")
            if not options.no_browser:
                _open_browser(address, until_opened)

        serve(options.file, options.port, announce, on_opened=until_opened.close)
    return 0


def _open_browser(address: str, until_opened: ExitStack) -> None:
    """Any user can read a command line, so the browser gets a private file that leads to the address.

    It lies in the home folder, and is not hidden: a browser in a Snap can read neither /tmp nor hidden folders.
    """
    import tempfile
    import threading
    import webbrowser

    try:
        with tempfile.NamedTemporaryFile(
            "w", prefix="phasewright-", suffix=".html", dir=Path.home(), delete=False
        ) as page:
            until_opened.callback(_remove, Path(page.name))
            page.write(f'<!doctype html><meta http-equiv="refresh" content="0; url={address}">')
    except (OSError, RuntimeError):
        complain("warning", "no browser was started, since the home folder cannot be written. Paste the address.")
    else:  # Some browsers do not return until they are closed.
        threading.Thread(target=webbrowser.open, args=[Path(page.name).as_uri()], daemon=True).start()


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
