import json
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import phasewright as pw
from phasewright._design import record_of
from phasewright._output.report import chart_of, report_of
from phasewright._output.report.data import Chart, Region, Scale, Series, as_json
from phasewright._output.report.figure import draw_chart
from phasewright._output.report.panel import MAX_POINTS, panel


def test_json_holds_the_report_and_the_curves():
    bands = [pw.Band((0, 0.2)), pw.Band((0.8, 1), gain=0, tolerance=0.01)]
    record = record_of(pw.analyze([0.25, 0.5, 0.25], bands))
    assert json.loads(as_json(report_of(record)))["tables"][0]["rows"][1][-1] == "MISSED"
    gain = json.loads(as_json(chart_of(record)))["panels"][0]
    f, level = (np.array(gain["series"][0][key]) for key in "xy")
    assert 10 ** (level / 20) == pytest.approx(np.cos(np.pi * f / 2) ** 2, abs=1e-6)
    assert (set(gain["regions"][0]["low"]), set(gain["regions"][0]["high"])) == ({None}, {-40})


def test_json_keeps_a_small_ripple_on_a_large_value():
    y = 30000 + 1e-4 * np.sin(np.arange(50.0))
    chart = Chart("", (panel("", Scale(), Scale(), [Series(np.arange(50.0), y, "filter")]),))
    assert json.loads(as_json(chart))["panels"][0]["series"][0]["y"] == pytest.approx(y, abs=1e-9, rel=0)


def test_an_infinite_gain_leaves_the_ranges_finite():
    with pytest.warns(pw.DesignWarning, match="unstable"):
        design = pw.analyze(([1.0], [1.0, -1.0]), pw.Band((0.1, 0.3)))
    chart = chart_of(record_of(design))
    assert np.isfinite([one["y"]["range"] for one in json.loads(as_json(chart))["panels"]]).all()


def test_a_new_panel_needs_no_new_drawing():
    t = np.arange(100_000.0)
    mask = np.where(t == 54_321, 3.0, 1.0)
    marks = [Series(t, np.sin(t), "filter"), Region(t, -mask, mask), Region(t, -mask / 2, mask / 2, "before", "spread")]
    draw_chart(Chart("", (panel("Step $_$", Scale("Time", "ms"), Scale(), marks),)), figure := Figure())
    figure.draw_without_rendering()
    (axes,) = figure.axes
    assert (axes.get_xlabel(), axes.get_ylim()) == ("Time (ms)", pytest.approx((-3.3, 3.3)))
    assert max(len(line.get_xdata()) for line in axes.lines) <= MAX_POINTS
    assert [np.abs(line.get_ydata()).max() for line in axes.lines[1:]] == [3, 3]
    assert len(axes.collections) == 1


def test_a_page_is_written_without_matplotlib(tmp_path):
    code = "import sys, phasewright as p; p.maxflat(9, cutoff=0.5).save('f.html'); exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
