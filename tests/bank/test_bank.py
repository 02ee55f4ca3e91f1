"""A bank's members, and each of its files in the program that it is for."""

import functools
import json
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
import yaml
from device_filters import FS, by_scipy, example, names_in, noise, quietly, run_program
from scipy import io, signal

import phasewright as pw
from phasewright._app.cli import main
from phasewright._files import signals


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signals, "_SAMPLES", 200)  # So that short signals take several blocks.


@functools.cache
def bank(kind):
    if kind == "pair":
        return pw.allpass_pair(5, pw.Spec(pw.Band((2000, 20000), phase="90 deg"), fs=FS))
    if kind == "ways":
        flat = pw.Response([0, FS / 2], [1, 1 + 0j])
        return pw.align(
            {"low": flat, "high": -1 * flat}, (500, 20000), crossovers=5000, fs=FS, numtaps=64, correct="gain"
        )
    if kind in SYSTEMS:
        f = np.linspace(0, FS / 2, 200)
        ways = {name: pw.Response(f, np.exp(-1j * f / 3000 * k) * (-1) ** k) for k, name in enumerate(ROUTING)}
        size = {"biquads": 1} if kind == "biquads" else {"numtaps": 128, "correct": "gain"}
        return pw.align(ways, (500, 20000), subwoofers="sub", subwoofer_crossover=3000, fs=FS, **size)
    short = pw.analyze(example("real").b[:20], example("real").spec)
    return pw.Bank({"left": example("real"), "right": short if kind == "taps" else example("sections")})


def expected(kind, x):
    """For a stereo signal, with time down the rows."""
    if kind in SYSTEMS:
        delays = {
            name: round(one["delay"]) * (kind == "biquads") for name, one in bank(kind).details["channels"].items()
        }
        outputs = (np.r_[np.zeros(delays[name]), by_scipy(bank(kind)[name], x @ mix)] for name, mix in ROUTING.items())
        return np.column_stack([output[: len(x)] for output in outputs])
    if kind in ("pair", "ways"):
        return np.column_stack([by_scipy(design, side) for side in x.T for design in bank(kind).values()])
    return np.column_stack([by_scipy(design, side) for design, side in zip(bank(kind).values(), x.T, strict=True)])


def headroom(kind):
    return 10 ** (-bank(kind).details.get("headroom_db", 0) / 20)


ROUTING, SYSTEMS = {"left": (1, 0), "right": (0, 1), "sub": (1, 1)}, ["system", "biquads"]
KINDS = ["taps", "mixed", "pair", "ways", *SYSTEMS]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore:the sections hold no delay")
def test_one_channel_can_be_taken_out(kind):
    bank(kind).save("bank.json")
    assert main(["export", "bank.json", "--channel", last := list(bank(kind))[-1], "-o", "one.json"]) == 0
    assert pw.load("one.json") == bank(kind)[last]


def test_the_order_counts():
    assert pw.Bank(dict(reversed(list(bank("taps").items())))) != bank("taps")


@pytest.mark.parametrize("kind", KINDS)
def test_apply(kind):
    x = noise(500, 2)
    y = bank(kind).apply(x, axis=0)
    assert (y.transpose(1, 2, 0).reshape(500, 4) if y.ndim == 3 else y) == pytest.approx(expected(kind, x))
    assert bank(kind).apply(x[:, 0]) == pytest.approx(expected(kind, x[:, [0, 0]])[:, : len(bank(kind))].T)
    bank(kind).save("bank.json")
    soundfile.write("in.wav", x, FS, "DOUBLE")
    np.save("in.npy", x)
    assert [main(["apply", "bank.json", f"in.{end}", f"out.{end}"]) for end in ("wav", "npy")] == [0, 0]
    assert soundfile.read("out.wav")[0] == pytest.approx(expected(kind, x))
    assert np.load("out.npy") == pytest.approx(expected(kind, x))
    for array, turn in ((x.T.copy(), np.transpose), (x.T, np.transpose), (np.asfortranarray(x), np.asarray)):
        np.save("in.npy", array)
        assert main(["apply", "bank.json", "in.npy", "out.npy"]) == 0
        np.testing.assert_allclose(turn(np.load("out.npy")), expected(kind, x), atol=1e-12)


@pytest.mark.parametrize("kind", ["mixed", "ways", *SYSTEMS])
def test_ffmpeg_runs_the_wav(kind):
    bank(kind).save("taps.wav")
    x = noise(3000, 2).astype(np.float32)
    soundfile.write("in.wav", x, FS, "FLOAT")
    if "irnorm" in run_program("ffmpeg", "-h", "filter=afir", cwd="."):
        unscaled = "irnorm=-1"
    else:  # Up to version 5.1 the gain is doubled.
        unscaled = "gtype=none" + ":irgain=0.5" * (
            run_program("ffmpeg", "-version", cwd=".").split()[2].lstrip("n") < "6"
        )
    files = ["-i", "in.wav", "-i", "taps.wav", "-c:a", "pcm_f32le"]
    mixer = "[0]pan=2.1|c0=c0|c1=c1|c2=c0+c1[x];[1]pan=2.1|c0=c0|c1=c1|c2=c2[h];[x][h]" if kind in SYSTEMS else ""
    run_program("ffmpeg", *files, "-lavfi", f"{mixer}afir={unscaled}", "out.wav", cwd=".")
    sides = zip(bank(kind).values(), x.T, strict=False)
    wanted = bank(kind).apply(x.T) if kind in SYSTEMS else [by_scipy(design, side) for design, side in sides]
    assert pytest.approx(np.array(wanted), abs=1e-6) == soundfile.read("out.wav")[0].T


@pytest.mark.parametrize("kind", KINDS)
def test_camilladsp(kind):
    bank(kind).save("all.yml")
    config, y = yaml.safe_load(Path("all.yml").read_text()), list(noise(200, 2).T)
    for step in config["pipeline"]:
        if step["type"] == "Mixer":
            mixer = config["mixers"][step["name"]]
            assert mixer["channels"] == {"in": len(y), "out": len(mixer["mapping"])}
            mapping = sorted(mixer["mapping"], key=lambda one: one["dest"])
            y = [sum(y[source["channel"]] for source in one["sources"]) for one in mapping]
        for channel in step.get("channels", ()):
            for name in step["names"]:
                p = config["filters"][name]["parameters"]
                p = {"values": [10 ** (p["gain"] / 20)]} if "gain" in p else p
                p = {"values": np.eye(p["delay"] + 1)[-1]} if p.get("unit") == "samples" else p
                ratio = (p["values"], 1) if "values" in p else ([p["b0"], p["b1"], p["b2"]], [1, p["a1"], p["a2"]])
                y[channel] = signal.lfilter(*ratio, y[channel])
    assert np.transpose(y) == pytest.approx(headroom(kind) * expected(kind, noise(200, 2)))


def run_apo(path, x, rate=FS):
    """Follows Equalizer APO's source: new channels go last, and a convolution that cannot be loaded is skipped."""
    y = {str(number): row for number, row in enumerate([*x.T, *np.zeros((2, len(x)))], 1)}
    selected, is_active = list(y), True
    for command, rest in re.findall(r"^(\w+)[ \d]*: ?(.*)", Path(path).read_text(), re.MULTILINE):
        if command in ("If", "Else", "EndIf"):
            is_active = {"If": rest == f"sampleRate == {rate}", "Else": not is_active, "EndIf": True}[command]
        elif is_active and command == "Copy":
            sums = dict(one.split("=") for one in rest.split())
            terms = {name: [term.rpartition("*") for term in text.split("+")] for name, text in sums.items()}
            y |= {name: sum(float(factor or 1) * y[source] for factor, _, source in terms[name]) for name in terms}
        elif is_active and command == "Channel":
            selected = [name for name in y if rest == "all" or name in rest.split()]
        for place, channel in enumerate(selected if is_active else ()):
            if command == "Convolution" and Path(rest).exists() and soundfile.info(rest).samplerate == rate:
                taps = soundfile.read(rest, always_2d=True)[0].T
                y[channel] = signal.lfilter(taps[place % len(taps)], 1, y[channel])
            elif command == "Filter":
                y[channel] = signal.sosfilt(np.array([rest.split()[-6:]], float), y[channel])
            elif command == "Delay":
                y[channel] = signal.lfilter(np.eye(int(rest.removesuffix(" samples")) + 1)[-1], 1, y[channel])
            elif command == "Preamp":
                y[channel] = y[channel] * 10 ** (float(rest.split()[0]) / 20)
    return np.transpose(list(y.values())[:4])


@pytest.mark.parametrize("kind", KINDS)
def test_equalizer_apo(kind):
    bank(kind).save("all.txt", "apo")
    wanted = headroom(kind) * expected(kind, noise(200, 2))
    assert run_apo("all.txt", noise(200, 2))[:, : wanted.shape[1]] == pytest.approx(wanted, abs=1e-7)


def test_a_crossover_in_equalizer_apo_is_silent_where_its_taps_would_be_skipped():
    bank("ways").save("all.txt", "apo")
    assert np.abs(run_apo("all.txt", noise(200, 2), rate=44100)).max() < 1e-9
    Path("all-taps.wav").unlink()
    assert not run_apo("all.txt", noise(200, 2)).any()


@pytest.mark.parametrize("size", [{"numtaps": 256}, {"biquads": 2}])
def test_equalisers_share_one_cut_for_their_headroom(size):
    f = np.geomspace(20, 20000, 200)
    dips = (pw.Response(f, 1 - depth * np.exp(-4 * np.log(f / 2000) ** 2)) for depth in (0.4, 0.1))
    left, right = (pw.equalize(dip, (300, 12000), fs=FS, **size) for dip in dips)
    peak = 20 * np.log10(np.abs(left.response(f)).max())
    for result in (left, pw.Bank({"right": right, "left": left})):
        result.save("eq.txt", "apo")
        result.save("eq.yml")
        config = yaml.safe_load(Path("eq.yml").read_text())
        cuts = {config["filters"][step["names"][0]]["parameters"]["gain"] for step in config["pipeline"]}
        (cut,) = cuts | {float(re.match(r"Preamp: (\S+) dB\n", Path("eq.txt").read_text())[1])}
        lacks = left.details.get("gain_db", 0) if result is left else 0  # Listed sections have no overall gain.
        assert -0.11 < peak - lacks + cut <= 0


@pytest.mark.parametrize("bits", [None, 16])
def test_the_c_of_a_pair_runs(bits):
    pair = bank("pair").quantize(bits) if bits else bank("pair")
    pair.save("f.h")
    Path("main.c").write_text(
        """#include <stdio.h>
#include "f.h"
#define RUN(sos, count) { double x[32] = {1}; \\
    for (int s = 0; s < count; s++) { double x1 = 0, x2 = 0, y1 = 0, y2 = 0; for (int n = 0; n < 32; n++) { \\
        double y = sos[s][0] * x[n] + sos[s][1] * x1 + sos[s][2] * x2 - sos[s][4] * y1 - sos[s][5] * y2; \\
        x2 = x1; x1 = x[n]; y2 = y1; x[n] = y1 = y / sos[s][3]; } } \\
    for (int n = 0; n < 32; n++) printf("%.17g\\n", x[n]); }
int main(void) { RUN(f_first_sos, F_FIRST_NUM_SECTIONS) RUN(f_second_sos, F_SECOND_NUM_SECTIONS) return 0; }
"""
    )
    run_program("gcc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "main.c", "-o", "main", cwd=".")
    y = np.array(run_program(str(Path("main").resolve()), cwd=".").split(), float).reshape(2, 32)
    assert y == pytest.approx(np.array([by_scipy(half, np.eye(32)[0]) for half in pair.values()]), abs=1e-14)


def test_a_delay_beside_the_sections_is_never_lost(capsys):
    system = bank("biquads")
    delay = system.details["channels"]["left"]["delay"]
    system.save("f.h"), system.save("f.mat"), system.save("f.json")
    assert f"#define F_LEFT_DELAY {delay:.0f} " in Path("f.h").read_text()
    assert "#define F_SUB_INPUTS 0x3" in Path("f.h").read_text()
    assert io.loadmat("f.mat", simplify_cells=True)["left"]["delay"] == delay > 0
    with pytest.raises(pw.FileError, match="cannot hold the channels' delays"):
        system.save("f.csv")
    assert main(["export", "f.json", "--channel", "left", "-o", "left.txt", "--format", "apo"]) == 0
    assert "Set that of left in the device" in capsys.readouterr().err
    stream, x = system.stream(), noise(2, 300)
    assert np.hstack([stream(block) for block in np.split(x, [1, 3, 100], axis=1)]) == pytest.approx(system.apply(x))


@pytest.mark.parametrize("kind", SYSTEMS)
def test_channels_that_are_exported_apart_keep_their_balance(kind):
    cuts = set()
    for design in bank(kind).values():
        design.save("one.txt", "apo")
        preamp = float(re.match(r"Preamp: (\S+)", text := Path("one.txt").read_text())[1])
        cuts.add(round(preamp - design.details.get("gain_db", 0), 6))
        assert ("Coefficients -1.0 0.0 1.0 0.0" in text) == (design.details.get("polarity") == -1)
    assert cuts == {-bank(kind).details["headroom_db"]}
    assert bank(kind).details["headroom_db"] > 3  # The subwoofer adds up both inputs.


def test_tables():
    for kind in ("taps", "pair"):
        for end in ("npy", "csv", "mat"):
            bank(kind).save(f"{kind}.{end}")
    taps = np.array([bank("taps")["left"].b, np.pad(bank("taps")["right"].b, (0, 11))])
    assert np.array_equal(np.load("taps.npy"), taps)
    assert np.array_equal(np.loadtxt("taps.csv", delimiter=",").T, taps)
    rows, structs = np.loadtxt("pair.csv", delimiter=","), io.loadmat("pair.mat", simplify_cells=True)
    for index, (name, half) in enumerate(bank("pair").items()):
        assert np.array_equal(rows[rows[:, 0] == index + 1, 1:], half.sos)
        assert np.array_equal(np.atleast_2d(structs[name]["sos"]), half.sos)
        assert signal.sosfilt(np.load("pair.npy")[index], noise(50)) == pytest.approx(by_scipy(half, noise(50)))


def test_names_stay_text():
    odd = pw.Bank({'a" */ <b>\\': example("real"), "A: b": example("sections")})
    odd.save("f.yml")
    assert len(yaml.safe_load(Path("f.yml").read_text())["filters"]) == 4
    odd.save("f.h")
    assert "f_channel_2_sos" in Path("f.h").read_text()
    odd.save("f.html")
    assert "*/ <b>" not in Path("f.html").read_text()


def test_one_word_length_serves_all():
    specs = {
        name: pw.Spec(pw.Band((0, 1), gain=0.7, tolerance=room), delay=0) for name, room in (("a", 0.1), ("b", 1e-3))
    }
    designs = {name: pw.fir(1, spec, method="least-squares") for name, spec in specs.items()}
    rounded = pw.Bank(designs).quantize("auto")
    assert rounded.met
    assert len({json.loads(one._json)["fixed_point"]["bits"] for one in rounded.values()}) == 1
    with pytest.warns(pw.DesignWarning, match="^b: at 4 bits"):
        assert not pw.Bank(designs).quantize(4).met


def test_refusals(capsys):
    with pytest.raises(pw.FileError, match=r"holds one filter.*export --channel NAME"):
        bank("taps").save("f.bin")
    with pytest.raises(pw.FileError, match="both taps and sections"):
        bank("mixed").save("f.csv")
    with pytest.raises(pw.SpecError, match="3 channels, and the bank 2"):
        bank("taps").apply(noise(3, 50))
    with pytest.raises(pw.SpecError, match="at one rate"):
        pw.Bank({"a": example("real"), "b": quietly(pw.maxflat, 9, cutoff=0.5)})
    with pytest.raises(pw.SpecError, match="real taps or sections"):
        pw.Bank({"a": example("real"), "b": example("complex")})
    with pytest.raises(pw.SpecError, match="not the branches"):
        pw.Bank(dict.fromkeys("ab", pw.farrow(4, pw.Band((0, 0.3)), degree=1)))
    assert not names_in()
    bank("taps").save("bank.json")
    assert main(["export", "bank.json", "--channel", "lft", "-o", "f.bin"]) == 2
    assert "Did you mean 'left'" in capsys.readouterr().err
    bank("pair").save("pair.json")
    soundfile.write("in.flac", noise(50, 5), FS)
    assert main(["apply", "pair.json", "in.flac", "out.flac"]) == 2
    assert "FLAC holds 8 channels, not 10" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["pair", "ways"])
def test_a_damaged_file_opens_or_is_refused(kind):
    bank(kind).save("bank.json")
    whole, refused = json.loads(Path("bank.json").read_text()), set()
    for key in whole:
        for value in (None, [1], {"a": {}, "b": {}}):
            Path("bank.json").write_text(json.dumps(whole | {key: value}))
            try:
                assert str(pw.load("bank.json"))
            except pw.PhasewrightError:
                refused.add(key)
    assert refused >= {"format", "fs", "met", "filter", "channels"}
