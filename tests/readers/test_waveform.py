"""The waveforms here are simulated: each has the shape of a maker's export, around one made-up step."""

import io
import pickle

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose
from scipy import signal

import phasewright as pw
from phasewright._app.cli import main
from phasewright._dsp import impulse_of

SYSTEM = signal.butter(3, 0.1)
IMPULSE = 0.8 * signal.lfilter(*SYSTEM, signal.unit_impulse(400, 60))
STEP = np.cumsum(IMPULSE)
NOISE = np.random.default_rng(1).normal(size=400)


def table(pattern="{t:.6e},{v:.17g}", values=STEP + 0.25, fs=1e9, start=-60):
    times = (np.arange(len(values)) + start) / fs
    return "".join(
        pattern.format(i=i, t=t, ns=t * 1e9, v=v) + "\n" for i, (t, v) in enumerate(zip(times, values, strict=True))
    )


def wav(samples):
    soundfile.write(stream := io.BytesIO(), samples, 48000, "DOUBLE", format="WAV")
    return stream.getvalue()


def check(response, fs=1e9, error=1e-9, top=0.5):
    assert response.fs == fs
    f, h = (values[response.f <= top * fs][::50] for values in (response.f, response.h))
    assert_allclose(h, 0.8 * signal.freqz(*SYSTEM, worN=f, fs=fs)[1] * np.exp(-120j * np.pi * f / fs), atol=error)


SIDE_NOTES = ["Record Length,4.0e+02,", "Sample Interval,1.0e-09,", "Source,CH1,", "Vertical Units,V,"] + [",,"] * 396
SCOPES = {
    "bare": table(),
    "Keysight": "x-axis,1\nsecond,Volt\n" + table(),
    "LeCroy": "LECROYWR,1234,Waveform\nSegments,1,SegmentSize,400\n#1,01-Jan-2025 10:00:00,0\nTime,Ampl\n" + table(),
    "PicoScope": "Time;Channel A\n(ns);(V)\n\n" + table("{ns:.3f};{v:.17g}").replace(".", ","),
    "Rigol": "X,CH1,Start,Increment,\nSequence,Volt,-6.0e-08,1.0e-09\n" + table("{i},{v:.17g},"),
    "Rohde & Schwarz": "in s,C1 in V\n" + table(),
    "Siglent": "Record Length,Analog:400\nSample Interval,1e-9\nSource,CH1\nSecond,Volt\n" + table(),
    "Tektronix": "Model,MSO54\nSample Interval,1e-09\nRecord Length,400\n\nTIME,CH1\n" + table(),
    "Tektronix TDS": "".join(map("{},{},\n".format, SIDE_NOTES, table().split())),
    "Keysight, padded": "x-axis,1\nsecond,Volt\n-6.2e-8,\n-6.1e-8,\n" + table() + "3.4e-7,\n",
    "Rigol DHO": "CH1V,t0 =-6.000000e-08, tInc = 1.000000e-09,\n" + table("{v:.17g},,"),
    "Owon": "Channel\t:,CH1\nVertical pos\t:,0.00mV\nTime interval\t:,0.001uS\n\nindex,CH1_Voltage(mV)\n"
    + table("{i},{v:.17g}", 1000 * STEP),
    "Digilent": "#Digilent WaveForms\n#Sample rate: 1e+09Hz\n#Samples: 400\n\nTime (s),Channel 1 (V)\n" + table(),
    "a rate and values": "Sample Rate,1.0 GSa/s\nData\n" + table("{v:.17g}"),
    "counted and timed": "nr,time,ch1\n" + table("{i},{t:e},{v:.17g}"),
    "ngspice": "Index   time   v(out)\n" + table("{i}\t{t:e}\t{v:.17g}"),
    "micro sign": "Zeit [µs]\tU [V]\n" + table("{t:.4f}\t{v:.17g}", fs=1e3),
}


@pytest.mark.parametrize("maker", SCOPES)
def test_a_step_from_a_table(saved, maker):
    check(pw.read_response(saved(SCOPES[maker]), kind="step"))


def side_by_side(source, values):
    notes = [note.replace("CH1", source) for note in SIDE_NOTES]
    return [f"{note},{row}," for note, row in zip(notes, table(values=values).split(), strict=True)]


# The step is on channel 3, beside another on channel 2.
TWO = table("{t:e},{v:.3f},{v:.17g}")
TWO_CHANNELS = {
    "Keysight": "x-axis,2,3\nsecond,Volt,Volt\n" + TWO,
    "Rigol DS1000E": "X,CH2,CH3,\nSecond,Volt,Volt,\n" + TWO,
    "Rigol DS1000Z": "X,CH2,CH3,Start,Increment,\nSequence,Volt,Volt,-6e-8,1e-9\n" + table("{i},{v:.3f},{v:.17g},"),
    "Rigol MSO5000": "Time(s),CH2V,CH3V\n" + TWO,
    "Rigol DHO": "CH2V,CH3V,t0 =-6e-08, tInc = 1e-09,\n" + table("{v:.3f},{v:.17g},,"),
    "Siglent": "Record Length,Analog:400\nVertical Scale,CH2:0.5,CH3:0.5\nSource,CH2,CH3\nSecond,Value,Value\n" + TWO,
    "Siglent SDS1000": "Record Length,400,,Source,CH2,CH3\nSample Interval,1e-9,,Second,Volt,Volt\n"
    + table(",,,{t:e},{v:.3f},{v:.17g}"),
    "Tektronix TBS": "Model,TBS2104,,Model,TBS2104\nTIME,CH2,,TIME,CH3\n" + table("{t:e},{v:.3f},,{t:e},{v:.17g}"),
    "Tektronix TDS": "".join(map("{}{}\n".format, side_by_side("CH2", -STEP), side_by_side("CH3", STEP))),
    "Rohde & Schwarz": "in s,C2 in V,C3 in V\n" + TWO,
    "millivolts": "Time;Channel 2;Channel 3\n(ns);(V);(mV)\n\n" + table("{ns:.3f};{v:.3f};{v:.17g}", 1000 * STEP),
}


@pytest.mark.parametrize("maker", TWO_CHANNELS)
def test_a_channel_is_found_by_its_number(saved, maker):
    check(pw.read_response(saved(TWO_CHANNELS[maker]), kind="step", channel=3))
    with pytest.raises(pw.FileError, match="channel = 1 is not in the file"):
        pw.read_response(saved(TWO_CHANNELS[maker]), kind="step", channel=1)


RINGING = signal.bilinear([0.04], [1, 0.2 / 3, 0.04])  # It overshoots by 59%.


@pytest.mark.parametrize("system", [SYSTEM, RINGING], ids=["smooth", "ringing"])
@pytest.mark.parametrize(("length", "high", "first"), [(4000, 300, 70), (4000, 250, 400), (700, 300, 70)])
def test_a_square_wave_gives_its_mean_step(saved, system, length, high, first):
    square = (np.arange(-1200, length) - first) % 600 < high
    noise = 0.002 * np.random.default_rng(0).normal(size=length)
    response = pw.read_response(saved(wav(0.8 * signal.lfilter(*system, square)[1200:] - 0.3 + noise)), kind="step")
    f, h = (values[response.f < 2000] for values in (response.f, response.h))
    true = 0.8 * signal.freqz(*system, worN=f, fs=48000)[1] * np.exp(-2j * np.pi * f * first / 48000)
    assert_allclose(h, true, atol=0.025 * np.abs(true).max())


@pytest.mark.parametrize(
    "step",
    [
        signal.lfilter(*signal.bilinear([0.04], [1, 0.2 / 12, 0.04]), np.arange(3000) > 99),
        np.repeat(1 - (-0.85) ** np.arange(75), 40),
    ],
    ids=["a resonance", "reflections"],
)
def test_a_step_that_rings_is_no_square_wave(saved, step):
    response = pw.read_response(saved(wav(step)), kind="step")
    assert_allclose(np.cumsum(impulse_of(response).samples)[:2900], step[:2900], atol=1e-6)


def test_square_waves_that_do_not_show_a_step(saved):
    square = np.arange(4000) % 500 > 250
    with pytest.warns(pw.DesignWarning, match="not settled"):
        pw.read_response(saved(wav(signal.lfilter([0.01], [1, -0.99], square))), kind="step")
    with pytest.raises(pw.FileError, match="neither one step nor a clean square wave"):
        pw.read_response(saved(wav(signal.lfilter(*signal.butter(1, [0.09, 0.11], "bandpass"), square))), kind="step")


@pytest.mark.parametrize(("fs", "count"), [(40000, 2000), (2.5e8, 5000), (44100, 3000), (1.25e6, 1200)])
def test_times_of_three_digits_give_the_true_rate(saved, fs, count):
    text = table("{t:.2E},{v}", np.sign(np.arange(count) - count // 2), fs, -count // 2)
    assert pw.read_response(saved(text), kind="step").fs == fs


def test_a_step_from_a_wav_file_rising_or_falling(saved):
    check(pw.read_response(saved(wav(STEP - 0.4)), kind="step"), 48000)
    check(-1 * pw.read_response(saved(wav(0.5 - STEP)), kind="Step"), 48000)


def test_noise_averages_out_of_the_baseline_and_the_height(saved):
    for seed in range(20):
        noisy = STEP + 0.25 + 0.004 * np.random.default_rng(seed).normal(size=400)
        response = pw.read_response(saved(table(values=noisy)), kind="step")
        assert response.h[0].real == pytest.approx(0.8, abs=0.0025)  # The two end samples alone are off by 0.0057.
        check(response, error=0.03, top=0.02)


@pytest.mark.parametrize(("noise", "error"), [(0, 1e-9), (1e-4, 6e-3)])
@pytest.mark.parametrize("baseline", [0, 0.02])
def test_an_impulse_from_a_table(saved, baseline, noise, error):
    check(pw.read_response(saved(table(values=IMPULSE + baseline + noise * NOISE)), kind="impulse"), error=error)


@pytest.mark.parametrize("fs", [44100, 48000, 122.88e6, 2.5e9])
@pytest.mark.parametrize("digits", [2, 3, 5])
def test_the_rate_is_fitted_to_rounded_times(saved, fs, digits):
    response = pw.read_response(saved(table(f"{{t:.{digits}e}},{{v}}", fs=fs)), kind="step")
    assert response.fs == (pytest.approx(fs, rel=3e-4) if digits < 4 else fs)


def test_channels_and_columns(saved):
    path = saved("Time (s),CH1 (V),CH3 (V)\n" + table("{t:e},{i},{v:.17g}"))
    check(pw.read_response(path, kind="step", channel=3))
    check(pw.read_response(saved(table("{v:.17g} {i} {ns:g}")), kind="step", columns="linear,skip,ns"))


def test_uneven_times_are_interpolated_if_they_are_named(saved):
    times = np.cumsum(np.linspace(0.5, 1.5, 999)) * 1e-6
    text = "".join(f"{t - times[0]} {1 - np.exp((times[0] - t) / 5e-5)}\n" for t in times)
    with pytest.warns(pw.DesignWarning, match="uneven"):
        response = pw.read_response(saved("time V(out)\n" + text), kind="step")
    assert np.interp(1 / (2 * np.pi * 5e-5), response.f, abs(response.h)) == pytest.approx(0.5**0.5, rel=1e-3)
    with pytest.raises(pw.FileError, match="not evenly spaced"):
        pw.read_response(saved(text), kind="step")


@pytest.mark.parametrize(
    ("content", "kind", "warning"),
    [
        (wav(STEP), None, "If it is a step"),
        (table(), "impulse", "If it is a step"),
        (table(values=IMPULSE), "step", "If it is an impulse"),
        (table(values=1 - np.exp(-np.arange(400) / 300)), "step", "not settled"),
        (table(values=STEP[66:]), "step", "Nothing comes before"),
        (table("{i},{v}"), "step", "read as seconds"),
    ],
    ids=range(6),
)
def test_doubts_warn(saved, content, kind, warning):
    with pytest.warns(pw.DesignWarning, match=warning):
        pw.read_response(saved(content), kind=kind)


LINES = table().splitlines(keepends=True)


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        ("".join(LINES[:99] + LINES[100:]), "step", "line 100: the times are not evenly spaced"),
        ("".join(LINES[:100] + LINES[99:]), "step", "line 101: the times are not evenly spaced"),
        ("".join(LINES + LINES), "step", "line 401: the time goes back"),
        ("".join([*LINES[:9], "-5.1e-8,clipped\n", *LINES[10:]]), "step", "line 10"),
        (table(values=np.ones(9)), "step", "every sample is 1"),
        ("Hz,dB\n1,2\n2,3\n", "step", "hold a frequency response"),
        ("# Hz S RI R 50\n1 1 0\n2 1 0\n", "step", "does not apply to a Touchstone file"),
        (table(), "ramp", "kind = 'ramp'"),
        (SCOPES["Tektronix"], None, "Set the option kind"),
    ],
    ids=range(9),
)
def test_refusals(saved, text, kind, message):
    with pytest.raises(pw.FileError, match=message):
        pw.read_response(saved(text), kind=kind)


def test_the_samples_stay_with_the_response(saved):
    response = pw.read_response(saved(table()), kind="step")
    samples, fs, start, _ = impulse_of(pickle.loads(pickle.dumps(response / 2)))
    assert (fs, start, samples.flags.writeable) == (1e9, 0, False)
    assert_allclose(np.cumsum(samples), STEP[: len(samples)] / 2, atol=1e-12)
    assert impulse_of(response * response) is impulse_of(response * 1j) is None
    samples, fs, start, _ = impulse_of(pw.read_response(saved(wav(np.roll(IMPULSE, -66)))))
    assert (fs, samples[-start]) == (48000, IMPULSE[66])


def test_a_noisy_step_is_equalised_and_serves_as_a_plant(saved, tmp_path):
    path, out = saved(table(values=STEP + 0.25 + 2e-4 * NOISE)), tmp_path / "eq.json"
    assert (
        main(["equalize", str(path), *["--kind", "step", "--band", "0:40MHz", "--numtaps", "64", "-o"], str(out)]) == 0
    )
    gain = abs(signal.freqz(np.convolve(pw.load(out).b, IMPULSE), worN=np.linspace(0, 4e7), fs=1e9)[1])
    assert np.ptp(20 * np.log10(gain)) < 0.2
    spec = 'fs = 1e9\n[filter]\ntype = "fir"\nnumtaps = 9\n[[band]]\nedges = [0, 2e7]\n'
    spec += '[plant]\nkind = "step"\n'
    assert impulse_of(pw.run(saved(f'{spec}file = "{path.name}"', "spec.toml")).spec.plant).fs == 1e9
