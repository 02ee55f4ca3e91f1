"""Variable delays, against CVXPY and against errors measured by NumPy alone."""

import shutil
import subprocess

import cvxpy as cp
import numpy as np
import pytest
from scipy import io, signal

import phasewright as pw
from phasewright import Band, Spec
from phasewright._app.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::phasewright.DesignWarning")


@pytest.fixture(scope="module")
def design():
    return pw.farrow(10, Spec(Band((0, 0.6), tolerance=0.003), delay=4.5), degree=3)


def rows_of(band, spec, shape, fractions, points):
    """The weighted error is rows @ branches - wanted."""
    w, mu = (grid.ravel() for grid in np.meshgrid(np.pi * np.linspace(*band.edges, points), fractions))
    plant = 1 if spec.plant is None else signal.freqz(*spec.plant, w)[1][:, None]
    waves = band.weight * plant * np.exp(-1j * np.outer(w, np.arange(shape[1])))
    rows = np.hstack([mu[:, None] ** power * waves for power in range(shape[0])])
    return rows, band.weight * band.gain * np.exp(-1j * w * (spec.delay + mu))


def errors(design, fractions, points):
    parts = (rows_of(band, design.spec, design.branches.shape, fractions, points) for band in design.spec.bands)
    return [np.abs(rows @ design.branches.ravel() - wanted) for rows, wanted in parts]


def random_job(seed):
    rng = np.random.default_rng(seed)
    bands = [Band((0, edge := rng.uniform(0.3, 0.5))), Band((edge + 0.35, 1), gain=0, weight=rng.uniform(0.5, 2))]
    plant = ([0.8, rng.uniform(0, 0.3)], [1, -0.1]) if seed % 2 else None
    spec = Spec(bands, delay=rng.uniform(2.5, 3.5), plant=plant, max_gain=np.inf)
    return spec, [(-0.5, 0.5), (0, 1), (-0.2, 0.4)][seed % 3]


@pytest.mark.parametrize("seed", range(3))
def test_minimax_reaches_the_general_solvers_optimum(seed):
    spec, fraction = random_job(seed)
    design = pw.farrow(8, spec, degree=2, fraction=fraction)
    unknowns, parts = (
        cp.Variable(24),
        [rows_of(band, spec, (3, 8), np.linspace(*fraction, 9), 30) for band in spec.bands],
    )
    optimum = cp.Problem(cp.Minimize(cp.max(cp.hstack([cp.abs(rows @ unknowns - wanted) for rows, wanted in parts]))))
    optimum.solve(solver=cp.CLARABEL)
    assert design.status == "optimal"
    assert optimum.value <= design.error <= 1.03 * optimum.value  # Its grid is coarse.
    assert max(map(np.max, errors(design, np.linspace(*fraction, 81), 400))) == pytest.approx(design.error, rel=5e-4)


def test_least_squares_solves_the_normal_equations():
    spec, fraction = random_job(1)
    design = pw.farrow(8, spec, degree=2, fraction=fraction, method="least-squares")
    matrices = []
    for band in spec.bands:
        rows, wanted = rows_of(band, spec, (3, 8), (np.arange(60) + 0.5) / 60, 600)
        ends = np.tile(np.r_[0.5, np.ones(598), 0.5], 60) * np.ptp(band.edges) / 599 / 60
        matrices.append(np.sqrt(ends)[:, None] * np.c_[rows, wanted])
    whole = np.vstack([np.vstack(matrices).real, np.vstack(matrices).imag])
    solution, (squares,), *_ = np.linalg.lstsq(whole[:, :-1], whole[:, -1])
    np.testing.assert_allclose(design.branches.ravel(), solution, atol=2e-3)
    assert design.details["rms_error"] == pytest.approx(
        np.sqrt(squares / sum(np.ptp(b.edges) for b in spec.bands)), rel=0.01
    )


def test_hard_limits_and_the_cap_hold_at_every_fraction():
    bands = [
        Band((-0.1, 0.3)),
        Band((0.7, 0.9), gain=0, tolerance=0.003, hard=True),
        Band((0, 0), tolerance=0, hard=True),
    ]
    design = pw.farrow(9, Spec(bands, delay=2, max_gain=1.05), degree=2)
    assert np.iscomplexobj(design.branches)
    assert design.status == "optimal"
    _, stopped, pinned = errors(design, np.linspace(-0.5, 0.5, 41), 200)
    assert (stopped.max() <= 0.003, pinned.max() < 1e-13) == (True, True)
    f = np.linspace(0.3, 1.9, 800)
    assert max(np.abs(signal.freqz(design.at(mu), 1, f, fs=2)[1]).max() for mu in np.linspace(-0.5, 0.5, 21)) <= 1.05


def test_a_symmetric_spec_gives_symmetric_branches_and_half_the_multiplies(design):
    for branches in design.branches, design.quantize(12).branches:
        assert np.array_equal(branches[:, ::-1], branches * [[1], [-1], [1], [-1]])
    assert "multiplies    23 per sample" in str(design)


def test_the_searches_find_the_least_that_meets():
    spec = Spec(Band((0, 0.6), tolerance="-60 dB"))
    both = pw.farrow("auto", spec, degree="auto")
    (count, numtaps) = both.branches.shape
    assert both.met
    assert not pw.farrow(numtaps - 1, spec, degree=count - 1).met
    assert pw.farrow(numtaps, spec, degree="auto").branches.shape == (count, numtaps)
    with pytest.warns(pw.DesignWarning, match="degree limits"):
        pw.farrow(numtaps, spec, degree=count - 2)


def test_a_fraction_for_each_sample_follows_a_drifting_clock(design):
    n, mu = np.arange(200), np.linspace(-0.5, 0.5, 200)
    x, late = np.cos(1.3 * n), np.cos(1.3 * (n - 4.5 - mu))
    assert np.abs(design.apply(x, fraction=mu) - late)[10:].max() <= design.error
    np.testing.assert_allclose(design.apply(np.c_[x, -x], 0, fraction=mu)[:, 1], -design.apply(x, fraction=mu))
    np.testing.assert_allclose(design.apply(x, fraction=0.3), signal.lfilter(design.at(0.3), 1, x))
    assert np.array_equal(design.b, design.at(0))


def test_rounding_is_judged_over_every_fraction_and_beats_plain_rounding(design, tmp_path):
    rounded = design.quantize(9)
    fractions, scale = np.linspace(-0.5, 0.5, 81), 2**rounded.fraction_bits
    rows, wanted = rows_of(design.spec.bands[0], design.spec, (4, 10), fractions, 400)
    assert errors(rounded, fractions, 400)[0].max() / 0.003 == pytest.approx(rounded.error, rel=1e-3)
    assert rounded.error < np.abs(rows @ np.rint(design.branches.ravel() * scale) / scale - wanted).max() / 0.003
    assert np.array_equal(rounded.integers, rounded.branches * scale)
    rounded.save(tmp_path / "f.json")
    assert pw.load(tmp_path / "f.json") == rounded
    assert pw.analyze(rounded, design.spec).error == rounded.error


def test_the_exports_hold_the_branches_or_refuse(design, tmp_path):
    for extension in ("npy", "mat", "csv", "html"):
        design.save(tmp_path / f"f.{extension}")
    for held in (
        np.load(tmp_path / "f.npy"),
        io.loadmat(tmp_path / "f.mat")["branches"],
        np.loadtxt(tmp_path / "f.csv", delimiter=","),
    ):
        assert np.array_equal(held, design.branches)
    with pytest.raises(pw.FileError, match=r"cannot hold the branches.*json, csv, npy, mat, c"):
        design.save(tmp_path / "f.wav")


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_c_header_gives_the_taps_at_a_fraction(design, tmp_path):
    design.save(tmp_path / "vfd.h")
    (tmp_path / "main.c").write_text("""#include <stdio.h>
#include "vfd.h"
int main(void) {
    for (int n = 0; n < VFD_NUM_TAPS; n++) {
        double tap = 0;
        for (int k = VFD_NUM_BRANCHES - 1; k >= 0; k--) tap = tap * VFD_MIN_FRACTION + vfd_branches[k][n];
        printf("%.17g\\n", tap);
    }
}
""")
    subprocess.run(["cc", "-Wall", "-Werror", "main.c", "-o", "main"], cwd=tmp_path, check=True)
    np.testing.assert_allclose(np.array(subprocess.check_output([tmp_path / "main"]).split(), float), design.at(-0.5))


def test_the_command_compares_it_with_the_best_variable_delay(design, tmp_path, capsys):
    design.save(tmp_path / "f.json")
    (tmp_path / "f.toml").write_text("delay = 4.5\nband = [{ edges = [0, 0.6], tolerance = 0.003 }]")
    main(["analyze", str(tmp_path / "f.json"), str(tmp_path / "f.toml")])
    assert "This one is as good." in " ".join(capsys.readouterr().out.split())


def test_the_command_applies_one_fraction(design, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    design.save("f.json")
    np.save("in.npy", x := np.cos(np.arange(50.0)))
    assert main(["apply", "f.json", "in.npy", "out.npy", "--fraction", "-0.25"]) == 0
    np.testing.assert_allclose(np.load("out.npy"), design.apply(x, fraction=-0.25))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda design: design.at(0.7), "the filter is for -0.5 to 0.5"),
        (lambda design: design.apply(np.ones(5), fraction=np.zeros(4)), "one for each of 5"),
        (lambda design: pw.analyze([1.0], design.spec).at(0), "has one delay"),
        (lambda design: pw.farrow(8, design.spec, fraction=(0.5, -0.5)), "lowest and the highest"),
        (lambda design: pw.farrow(8, design.spec, fraction=(4, 5)), "Add 4.5 to the delay"),
        (lambda design: pw.analyze(design, [Band((0, 0.5)), pw.Mask((0, 1))]), "cannot be judged by a mask"),
        (lambda design: pw.farrow(2000, design.spec), "the limit is 1,050"),
        (lambda design: pw.farrow(8, Band((0, 0.5), gain_tolerance=0.1)), "takes no gain_tolerance"),
        (lambda design: pw.farrow(8, Band((0, 0.5)), degree="auto"), "needs something to meet"),
        (lambda design: pw.farrow(8, [Band((0, 0.5)), pw.Mask((0, 1))]), "cannot take a mask"),
        (
            lambda design: pw.farrow(4, Spec(Band((0, 0.9), tolerance=1e-3, hard=True), delay=1.5)),
            "no filter of 4 taps",
        ),
    ],
)
def test_what_cannot_be_done_is_refused_in_words(design, call, words):
    with pytest.raises(pw.SpecError, match=words):
        call(design)


@pytest.mark.parametrize(("delay", "fraction", "whole"), [(3.5, (-0.5, 0.5), (-0.5, 0.5)), (2, (0, 1), (0, 1))])
def test_exact_at_whole_samples_is_the_optimum_under_that_limit(delay, fraction, whole):
    design = pw.farrow(8, Spec(Band((0, 0.6)), delay=delay, max_gain=np.inf), fraction=fraction, exact=True)
    impulses = [np.eye(8)[round(delay + mu)] for mu in whole]
    np.testing.assert_allclose([design.at(mu) for mu in whole], impulses, rtol=0, atol=1e-14)

    w, mus, branches = np.linspace(0, 0.6 * np.pi, 50), np.linspace(*fraction, 21), cp.Variable((4, 8))
    responses = np.vander(mus, 4, increasing=True) @ branches @ np.exp(-1j * np.outer(np.arange(8), w))
    error = cp.max(cp.abs(responses - np.exp(-1j * np.outer(delay + mus, w))))
    best = cp.Problem(
        cp.Minimize(error), [np.vander(whole, 4, increasing=True) @ branches == np.array(impulses)]
    ).solve()
    assert design.status == "optimal"
    assert design.error == pytest.approx(best, rel=0.02)


@pytest.mark.parametrize(
    ("spec", "keys", "words"),
    [
        (Spec([Band((0, 0.4)), Band((0.8, 1), gain=0)]), {}, "no stop band"),
        (Spec(Band((0, 0.4)), delay=3.5), {"fraction": (-0.2, 0.2)}, "no fraction"),
        (Spec(Band((0, 0.4)), delay=7.5), {}, "outside the 8 taps"),
        (Spec(Band((0, 0.4)), delay=3), {"fraction": (-1, 1), "degree": 1}, "degree of 2"),
    ],
)
def test_exact_is_refused_where_it_cannot_hold(spec, keys, words):
    with pytest.raises(pw.SpecError, match=words):
        pw.farrow(8, spec, exact=True, **keys)
