"""Integer arithmetic, bit for bit against CMSIS-DSP and Icarus Verilog; and the figures that are derived for it."""

import functools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from device_filters import FS, LOWPASS, example, names_in, quietly, run_program
from scipy import signal

import phasewright as pw
from phasewright._app.cli import main
from phasewright._design import record_of
from phasewright._result import FixedPoint
from phasewright._result.integers import figures_of

FILTERS = {
    "half-band": signal.remez(31, [0, 0.22, 0.28, 0.5], [1, 0]) * np.linspace(0.98, 1.02, 31),
    "elliptic": signal.ellip(6, 0.5, 60, 0.3, output="sos"),
    "narrow": signal.butter(4, 500, fs=FS, output="sos"),
    "rumble": signal.butter(2, 20, "high", fs=FS, output="sos"),
}
DTYPES = {16: np.int16, 32: np.int32}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@functools.cache
def rounded(kind, bits, fraction_bits=None):
    if kind not in FILTERS:
        return example(kind, bits, fraction_bits)
    return quietly(
        pw.analyze(FILTERS[kind], pw.Spec(pw.Band((200, 200)), fs=FS, delay=0)).quantize, bits, fraction_bits
    )


def loud(bits, count=600):
    """Noise, and then a square wave whose overshoot overflows."""
    limit = 2 ** (bits - 1)
    noise = np.random.default_rng(2).integers(-limit, limit, count)
    return np.append(noise, np.repeat([limit - 1, -limit, limit - 1, 0], 50))


def in_cmsis(design, x, bits, with_shifts=False):
    """Run the routine that the header names."""
    dsp = pytest.importorskip("cmsisdsp")
    quietly(design.save, "f.h", "cmsis")
    text, kind, dtype = Path("f.h").read_text(), f"q{bits - 1}", DTYPES[bits]
    macros = {name: int(value) for name, value in re.findall(r"#define F_(\w+) \(?(-?\d+)\)?\n", text)}
    words = np.array(text.replace("INT32_MIN", "-2147483648").split("{")[1].split(",")[:-1], np.int64).astype(dtype)
    start, shift = re.search(r"// (arm_\w+)\(&", text)[1], getattr(dsp, f"arm_shift_{kind}")
    if design.sos is None:
        instance, count = getattr(dsp, f"arm_fir_instance_{kind}")(), macros["NUM_TAPS"]
        getattr(dsp, start)(instance, count, words[:count], np.zeros(count + len(x), dtype))
    else:
        is_wide, count = "32x64" in start, macros["NUM_STAGES"]
        instance = getattr(dsp, "arm_biquad_cas_df1_32x64_ins_q31" if is_wide else f"arm_biquad_casd_df1_inst_{kind}")()
        state = np.zeros(4 * count, np.int64 if is_wide else dtype)
        getattr(dsp, start)(instance, count, words, state, macros["POST_SHIFT"])
    before, after = (macros[f"{end}_SHIFT"] if with_shifts else 0 for end in ("INPUT", "OUTPUT"))
    return shift(getattr(dsp, start.replace("_init", ""))(instance, shift(x.astype(dtype), before)), after)


@pytest.mark.parametrize(
    ("kind", "bits", "fraction_bits"),
    [
        *[("real", 16, 15), ("real", 8, None), ("half-band", 16, 15), ("iir", 16, None), ("sections", 12, None)],
        *[("half-band", 32, 31), ("real", 24, None), ("iir", 32, None), ("elliptic", 20, None)],
    ],
)
def test_cmsis_gives_the_same_bits(kind, bits, fraction_bits):
    design, size = rounded(kind, bits, fraction_bits), 16 if bits <= 16 else 32
    found = design.simulate(loud(size), size, overflow="saturate" if size == 16 else "wrap")
    assert found.tolist() == in_cmsis(design, loud(size), size).tolist()
    assert np.abs(design.apply(loud(size))).max() > 2 ** (size - 1)  # So overflow was tested too.


@pytest.mark.parametrize(
    ("kind", "bits", "steps"),
    [("half-band", 32, 8), ("real", 32, 16), ("rumble", 32, 40), ("real", 16, 4), ("elliptic", 16, 30)],
)
def test_with_the_shifts_of_its_header_the_routine_gives_the_filter(kind, bits, steps):
    """In Q31 whatever the input, and in Q15 for the sine that is largest inside."""
    design, limit = rounded(kind, bits), 2 ** (bits - 1)
    x = loud(32) if bits == 32 else np.rint(0.9 * limit * np.sin(0.8 * np.arange(800) ** 2 / 1350))
    wanted = design.apply(x).clip(-limit, limit - 1)
    assert np.abs(in_cmsis(design, x, bits, with_shifts=True) - wanted).max() < steps
    assert np.abs(in_cmsis(design, x, bits) - wanted).max() > limit / 50


def test_sections_that_q15_would_spoil_are_refused(capsys):
    pw.analyze(FILTERS["narrow"], LOWPASS).save("d.json")
    assert main(["export", "d.json", "-o", "f.h", "--format", "cmsis", "--bits", "16"]) == 2
    assert re.search(r"would spoil.*--bits 32", capsys.readouterr().err)
    assert main(["export", "d.json", "-o", "f.h", "--format", "cmsis", "--bits", "32"]) == 0


def test_a_deep_stop_band_allows_less_noise():
    for depth, status in ((-40, 0), (-85, 2)):
        spec = pw.Spec(pw.Band((0.95, 1), gain=0, tolerance=f"{depth} dB"), delay=0)
        pw.analyze(signal.butter(4, 0.2, output="sos"), spec).save("d.json")
        assert main(["export", "d.json", "-o", "f.h", "--format", "cmsis", "--bits", "16"]) == status


BENCH = """
module bench;
  reg signed [{bits}-1:0] h [0:{words}-1];
  reg signed [{data}-1:0] x [0:{count}-1], y [0:{count}-1], wanted [0:{count}-1];
  reg signed [99:0] sum;
  integer n, k, s, wrong = 0, overflows = 0;
  initial begin
    $readmemh("f.hex", h); $readmemh("f-input.hex", x); $readmemh("f-output.hex", wanted);
    for (s = 0; s < {stages}; s = s + 1) begin
      for (n = 0; n < {count}; n = n + 1) begin
        sum = {half};
        for (k = 0; k < {taps} && k <= n; k = k + 1) sum = sum + h[5*s + k] * x[n - k];
        for (k = 1; k <= {poles} && k <= n; k = k + 1) sum = sum - h[5*s + 2 + k] * y[n - k];
        sum = sum >>> {shift};
        y[n] = sum;
        if (y[n] != sum) overflows = overflows + 1;
        if (y[n] != sum && {saturates}) y[n] = (64'd1 << ({data} - 1)) - (sum > 0);
      end
      for (n = 0; n < {count}; n = n + 1) x[n] = y[n];
    end
    for (n = 0; n < {count}; n = n + 1) if (y[n] !== wanted[n] || y[n] === {data}'bx) wrong = wrong + 1;
    $display("%0d %0d", wrong, overflows);
  end
endmodule"""


@pytest.mark.parametrize(
    ("kind", "bits", "data", "overflow", "rounding"),
    [
        ("real", 18, 12, "saturate", "nearest"),
        ("real", 32, 32, "saturate", "nearest"),
        ("half-band", 10, 25, "wrap", "truncate"),
        ("iir", 18, 24, "saturate", "nearest"),
        ("elliptic", 32, 32, "saturate", "truncate"),
        ("sections", 12, 9, "wrap", "nearest"),
    ],
)
def test_a_verilog_filter_passes_the_vectors(kind, bits, data, overflow, rounding):
    (design := rounded(kind, bits)).save("d.json")
    options = f"--vectors f --data-bits {data} --overflow {overflow} --rounding {rounding}"
    assert main(["export", "d.json", "-o", "f.hex", *options.split()]) == 0
    stages, taps = (1, len(design.b)) if design.sos is None else (len(design.sos), 3)
    sizes = {"stages": stages, "taps": taps, "poles": 2 * (taps == 3), "words": 5 * stages if taps == 3 else taps}
    count = int(re.search(r"(\d+) samples of", Path("f-input.hex").read_text())[1])
    half = f"100'sd{2 ** (design.fraction_bits - 1) * (rounding == 'nearest')}"
    sizes |= {"count": count, "half": half, "shift": design.fraction_bits, "saturates": int(overflow == "saturate")}
    Path("bench.v").write_text(BENCH.format(bits=bits, data=data, **sizes))
    run_program("iverilog", "-o", "bench.vvp", "bench.v", cwd=".")
    wrong, overflows = map(int, run_program("vvp", "bench.vvp", cwd=".").split())
    assert wrong == 0 < overflows


def test_the_bench_of_the_recipes_runs():
    page = (Path(__file__).parents[2] / "docs" / "recipes.md").read_text("utf-8").partition("### A live signal")[2]
    exec("".join(re.findall(r"(?s)```python\n(.*?)```", page)), {"np": np, "pw": pw, "Band": pw.Band, "Spec": pw.Spec})
    Path("bench.v").write_text(re.search(r"(?s)```verilog\n(.*?)```", page)[1])
    run_program("iverilog", "bench.v", cwd=".")
    assert run_program("vvp", "a.out", cwd=".") == "0 of 1315 samples differ\n"


@pytest.mark.parametrize("kind", ["half-band", "complex", "iir"])
def test_the_vectors_reach_the_headroom_that_is_reported(kind):
    (design := rounded(kind, 16)).save_vectors("f")
    lines = [line for line in Path("f-input.hex").read_text().splitlines() if line[0] != "/"]
    x = np.array([int(line, 16) for line in lines], np.uint16).view(np.int16).astype(float)
    x = x.view(complex) if kind == "complex" else x
    stages = [design.apply(x)] if design.sos is None else [signal.sosfilt(design.sos[:k], x) for k in (1, 2, 3, 4)]
    reported = float(re.search(r"([\d.]+) times full scale", str(design))[1])
    assert np.abs(np.real(stages)).max() / 32768 == pytest.approx(reported, rel=5e-3)


@pytest.mark.parametrize(
    ("bits", "fraction_bits", "gain"), [(32, None, 1), (32, 50, 1e-7), (9, -3, 2000), (32, 20, 99)]
)
@pytest.mark.parametrize("rounding", ["truncate", "nearest"])
def test_complex_taps_at_any_scale_against_pythons_integers(bits, fraction_bits, gain, rounding):
    design = quietly(pw.analyze(example("complex").b * gain, example("complex").spec).quantize, bits, fraction_bits)
    x = (loud(32, 100) + 1j * loud(32, 100)[::-1]) * [[1], [2.0**-20]]
    x, shift = np.trunc(x.real) + 1j * np.trunc(x.imag), design.fraction_bits + 9
    for row, found in zip(x, design.simulate(x, 32, rounding=rounding), strict=True):
        a, b, c, d = (
            part.astype(int).astype(object) for one in (design.integers, row) for part in (one.real, one.imag)
        )
        sums = np.array([np.convolve(a, c) - np.convolve(b, d), np.convolve(a, d) + np.convolve(b, c)])[:, : len(row)]
        wanted = ((sums << 9) + (rounding == "nearest") * 2 ** (shift - 1)) >> shift
        assert [found.real.tolist(), found.imag.tolist()] == wanted.clip(-(2**31), 2**31 - 1).tolist()


@pytest.mark.parametrize(("kind", "bits"), [("real", 16), ("real", 3), ("narrow", 16), ("elliptic", 14)])
def test_the_noise_and_the_offsets_are_those_of_a_run(kind, bits):
    design, x = rounded(kind, bits), np.random.default_rng(3).integers(-(2**20), 2**20, 60_000)
    figures = figures_of(record_of(design))
    for rounding, offset in zip(("truncate", "nearest"), figures.offsets, strict=True):
        error = (design.simulate(x, 24, rounding=rounding) - design.apply(x))[2000:]
        assert error.std() == pytest.approx(figures.noise, rel=0.06)
        assert error.mean() == pytest.approx(offset, abs=0.1 * figures.noise)
        assert np.abs(error).max() <= figures.most_error


@pytest.mark.parametrize(
    ("a1", "cycle"), [(-0.9375, "stays at 8"), (0.9375, "-7 to 7"), (0.25, "none found"), (-1 + 2**-17, "at most 65,5")]
)
def test_the_limit_cycle_of_one_pole_is_its_dead_band(a1, cycle):
    """Rounding holds any y with |y|·(1 - |a1|) under 1/2."""
    design = pw.analyze([[1 - abs(a1), 0, 0, 1, a1, 0]], pw.Spec(pw.Band((0, 0), gain=0.5), delay=0))
    design = pw.Design(replace(record_of(design), fixed_point=FixedPoint(20, 18)))
    assert cycle in re.search(r"nearest .*", str(design))[0]


def test_a_bank_reports_each_channel():
    text = str(pw.Bank({"left": rounded("real", 16), "right": rounded("iir", 16)}))
    assert len(re.findall(r"(?:left|right) .* times full scale", text)) == 2


@pytest.mark.parametrize(
    ("bits", "x", "options", "words"),
    [
        (None, [1], {}, "quantize"),
        (16, [0.5], {}, "whole numbers from -32,768 to 32,767"),
        (16, [128], {"data_bits": 8}, "-128 to 127"),
        (16, [np.nan], {}, "whole numbers"),
        (16, [1], {"data_bits": 33}, "2 to 32"),
        (16, [1], {"overflow": "clip"}, "saturate, wrap"),
    ],
)
def test_refusals(bits, x, options, words):
    with pytest.raises(pw.SpecError, match=words):
        example("real", bits).simulate(x, **options)


@pytest.mark.parametrize("options", ["--vectors f", "--data-bits 12", "--bits 8 --vectors f -o f-input.hex"])
def test_a_refusal_of_vectors_writes_nothing(options):
    example("real").save("d.json")
    assert main(["export", "d.json", "-o", "f.h", *options.split()]) == 2
    assert names_in() == ["d.json"]
