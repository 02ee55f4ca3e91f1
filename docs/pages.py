"""Runs the examples of a page, for the tests and for pictures.py.

| In the page | What happens |
| --- | --- |
| A `python` block | It runs, after those above it. If it has the comment `# Warns.`, it must. |
| A `toml` block with `[filter]` | It is designed, must meet its tolerances, and is then called `from_toml`. |
| A `sh` or `console` block | The example scripts run, and so do our own commands on files that exist. |
| An `output` block | The last example must have printed each of its lines. |
| `<!-- draw: design | Gain | Taps -->`, and an image's link on the next line | That image is drawn. |

In such a comment, the first part gives a Matplotlib figure or anything that has `plot`. The rest are the titles of the
panels to keep; with none, all are kept.
"""

import contextlib
import io
import itertools
import math
import re
import runpy
import shlex
from pathlib import Path
from unittest import mock

import pytest
from matplotlib.figure import Figure

import phasewright as pw
from phasewright._app.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = r"^```(?P<language>\w*)\n(?P<code>.*?)^```"
PICTURE = r"^<!-- draw: (?P<request>[^\n]*) -->\n!\[[^]]*\]\(images/(?P<image>[^)]*)\)"
NUMBER = re.compile(r"\d+(?:\.\d+)?")
GAP = re.compile(r"within [\d.e-]+%")  # How near a proof came, which the last digits of a solve decide.


def run_page(page):
    """In a folder that has a copy of `examples`. Returns the figure for each image's name."""
    names, figures, printed = {"pw": pw}, {}, io.StringIO()
    for part in re.finditer(f"{BLOCK}|{PICTURE}", page.read_text("utf-8"), re.DOTALL | re.MULTILINE):
        if part["image"]:
            expression, *titles = part["request"].split(" | ")
            figures[part["image"]] = figure_of(eval(expression, names), titles)
        elif part["language"] == "output":
            for line in filter(None, part["code"].splitlines()):
                assert any(agree(line, one) for one in printed.getvalue().splitlines()), (line, printed.getvalue())
        else:
            with contextlib.redirect_stdout(printed := io.StringIO()):
                run_block(part["language"], part["code"], names)
    return figures


def run_block(language, code, names):
    if language == "python":
        with pytest.warns(pw.DesignWarning) if "# Warns." in code else contextlib.nullcontext():
            exec(compile(code, f"the example that starts {code[:50]!r}", "exec"), names)
    elif language == "toml" and "[filter]" in code:
        Path("page.toml").write_text(code, "utf-8")
        names["from_toml"] = pw.run("page.toml")
        assert names["from_toml"].met
    elif language in ("", "sh", "bash", "console"):
        for line in re.findall(r"^\$ python (examples/.*)", code, re.MULTILINE):
            with mock.patch("sys.argv", script := shlex.split(line, comments=True)):
                runpy.run_path(script[0], run_name="__main__")
        for line in re.findall(r"^(?:\$ )?phasewright (.*)", code.replace("\\\n", ""), re.MULTILINE):
            if can_run(arguments := shlex.split(line, comments=True)):
                assert main(arguments) == 0, line


def can_run(arguments):
    inputs = list(itertools.takewhile(lambda word: not word.startswith("-"), arguments[1:]))
    inputs = inputs[:-1] if arguments[0] == "apply" else inputs
    if arguments[0] == "align":
        inputs = [name for word in inputs for name in word.partition("=")[2].split(",")]
    return inputs and all(Path(name).is_file() for name in inputs) and "--scheduler" not in arguments


def agree(shown, printed):
    """The same words, and the same numbers within 2%."""
    lines = [GAP.sub("", line) for line in (shown, printed)]
    words = [NUMBER.sub("0", line).split() for line in lines]
    numbers = [[float(number) for number in NUMBER.findall(line)] for line in lines]
    return words[0] == words[1] and numbers[0] == pytest.approx(numbers[1], rel=0.02)


def figure_of(subject, titles):
    figure = subject if isinstance(subject, Figure) else subject.plot(Figure())
    if titles:
        panels = {axes.get_title("left"): axes for axes in figure.axes}
        assert set(titles) <= set(panels), f"the panels are {list(panels)}"
        rows = math.ceil(len(titles) / 2)
        grid = figure.add_gridspec(rows, min(len(titles), 2))
        for place, title in enumerate(titles):
            panels.pop(title).set_subplotspec(grid[place])
        for axes in panels.values():
            axes.remove()
        figure.set_size_inches(11, 0.4 + 3 * rows)
    return figure
