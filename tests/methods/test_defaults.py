"""What a spec leaves out is filled in so that the filter is safe to use."""

import numpy as np
import pytest
from scipy import signal

import phasewright as pw
from phasewright import Band, Mask, Spec

CHIRP = np.exp(0.5j * np.pi * (np.arange(16) - 7.5) ** 2 / 16)


def compressed(**keys):
    return [
        Mask((0, 0), value=1, tolerance=0, hard=True, **keys),
        Mask((3, np.inf), **keys),
        Mask((-np.inf, -3), **keys),
    ]


@pytest.mark.parametrize("spec", [Spec(compressed(), plant=CHIRP, delay=19), Spec(compressed(input=CHIRP), delay=19)])
def test_an_iq_pulse_gets_complex_taps(spec, tmp_path):
    design = pw.fir(24, spec)
    output = np.abs(np.convolve(design.b, CHIRP))
    assert output[19] == pytest.approx(1)
    assert np.delete(output, range(17, 22)).max() < 0.023  # The matched filter leaves 0.1.
    design.save(tmp_path / "pulse.json")
    assert pw.load(tmp_path / "pulse.json") == design


def test_a_spec_file_takes_a_complex_input(tmp_path):
    text = "[filter]\nnumtaps = 1\n[[mask]]\nedges = [0, 0]\nvalue = 1\ninput = [0]\ninput_imag = [2]\n"
    (tmp_path / "spec.toml").write_text(text)
    assert pw.run(tmp_path / "spec.toml").b == pytest.approx([-0.5j])


@pytest.mark.parametrize(("taps", "is_complex"), [([1, 0.3j], True), ([1, 0.3], False)])
def test_a_two_sided_measurement_is_complex_unless_it_is_symmetric(taps, is_complex):
    f = np.linspace(-1, 1, 201)
    plant = pw.Response(f, signal.freqz(taps, 1, f, fs=2)[1])
    assert np.iscomplexobj(pw.fir(9, Spec(Band((0.1, 0.5)), plant=plant, delay=4)).b) == is_complex
    assert np.iscomplexobj(pw.equalize(plant, (0.1, 0.5), fs=2, numtaps=25).b) == is_complex


def test_sections_stay_real_behind_a_complex_plant():
    design, f = pw.iir(2, Spec(Band((0.1, 0.3)), plant=[1, 0.3j], delay=2)), np.linspace(0.1, 0.3, 999)
    total = signal.freqz([1, 0.3j], 1, f, fs=2)[1] * signal.sosfreqz(design.sos, f, fs=2)[1]
    assert np.isrealobj(design.sos)
    assert np.abs(total - np.exp(-2j * np.pi * f)).max() == pytest.approx(design.error, rel=1e-3)


def test_a_phase_at_one_frequency_is_not_absorbed_by_the_delay():
    bands = [Band((0, 0.1), gain_tolerance="0.5 dB"), Band((0.05, 0.05), phase_tolerance="10 deg")]
    design = pw.fir(21, [*bands, Band((0.5, 1), gain=0, tolerance="-20 dB")])
    assert design.delay == 0
    assert abs(np.angle(design.response(0.05), deg=True)) < 10


def test_masks_alone_cap_the_gain_against_the_level_that_they_ask():
    line = signal.butter(3, 0.15)
    settle = Mask((3, np.inf), input="step", value=5)
    capped, free = (pw.fir(24, Spec(settle, plant=line, delay=2, max_gain=cap)) for cap in (None, 1000))
    overshoot = signal.lfilter(*line, np.ones(100)).max()
    assert np.abs(np.fft.rfft(capped.b, 4096)).max() == pytest.approx(5 / overshoot * 10 ** (12 / 20), rel=0.01)
    assert np.abs(np.fft.rfft(free.b, 4096)).max() > 2 * np.abs(np.fft.rfft(capped.b, 4096)).max()


def test_a_word_length_is_not_searched_while_a_band_has_no_tolerance():
    design = pw.fir(21, Spec([Band((0, 0.2)), Band((0.5, 1), gain=0, tolerance="-30 dB", hard=True)], delay=10))
    with pytest.raises(pw.SpecError, match="band 1 has no tolerance"):
        design.quantize("auto")


LOW_PASS = [pw.Band((0, 0.2), tolerance=0.01), pw.Band((0.3, 1), gain=0, tolerance=0.001)]
HIGH_PASS = [pw.Band((0.3, 1), tolerance=0.01), pw.Band((0, 0.2), gain=0, tolerance=0.001)]
GAIN_ONLY = [pw.Band((0, 0.2), gain_tolerance=0.01), LOW_PASS[1]]


@pytest.mark.parametrize(("bands", "gains"), [(LOW_PASS, [1, 0]), (GAIN_ONLY, [1, 0]), (HIGH_PASS, [0, 1])])
def test_a_linear_delay_gives_the_shortest_symmetric_filter(bands, gains):
    def remez_meets(numtaps):
        tolerances = np.where(gains, 0.01, 0.001)
        taps = signal.remez(numtaps, [0, 0.2, 0.3, 1], gains, weight=1 / tolerances, fs=2, grid_density=64)
        return pw.analyze(taps, pw.Spec(bands, delay="linear")).met

    design = pw.fir("auto", pw.Spec(bands, delay="linear"))
    assert design.met
    assert np.array_equal(design.b, design.b[::-1])
    assert design.delay == (len(design.b) - 1) / 2
    assert len(design.b) == next(numtaps for numtaps in range(50, 60) if remez_meets(numtaps))


def test_only_taps_have_a_linear_delay():
    spec = pw.Spec(pw.Band((0, 0.5)), delay="linear")
    assert pw.farrow(8, spec, fraction=(0, 1)).delay == 3
    for refused in (pw.iir, pw.allpass, pw.allpass_pair):
        with pytest.raises(pw.SpecError, match="middle tap"):
            refused(4, spec)
    with pytest.raises(pw.SpecError, match="middle tap"):
        pw.analyze(signal.butter(2, 0.5), spec)


def test_the_report_says_when_symmetric_taps_are_cheaper():
    assert "symmetric taps meet the spec" in " ".join(str(pw.fir(54, LOW_PASS)).split())
    assert "symmetric taps meet" not in " ".join(str(pw.fir(54, pw.Spec(LOW_PASS, delay=25))).split())


def highest_between(design, low=0.2, high=0.3, plant=(1, 1)):
    w = np.pi * np.linspace(low, high, 4001)
    if design.branches is not None:
        own = np.max([np.abs(signal.freqz(design.at(mu), 1, w)[1]) for mu in np.linspace(-0.5, 0.5, 41)], axis=0)
    else:
        own = np.abs(signal.freqz(design.b, 1, w)[1] if design.sos is None else signal.sosfreqz(design.sos, w)[1])
    return (own * np.abs(signal.freqz(*plant, w)[1])).max()


LOOSE = [Band((0, 0.2), tolerance=0.03), Band((0.4, 1), gain=0, tolerance=0.03)]


@pytest.mark.parametrize(
    ("make", "bands", "delay", "limit"),
    [
        (lambda spec: pw.fir(100, spec), LOW_PASS, 13, 1.01),
        (lambda spec: pw.farrow(30, spec, degree=2), LOOSE, 4, 1.03),
        (lambda spec: pw.iir(6, spec), LOOSE, 4, 1.03),
    ],
)
def test_a_filter_does_not_peak_between_bands_unless_asked(make, bands, delay, limit):
    design, free = (make(Spec(bands, delay=delay, max_gain=cap)) for cap in (None, "3 dB"))
    assert highest_between(free, high=0.4) > 1.02 * limit
    assert highest_between(design, high=0.4) <= limit
    assert design.met
    assert design.details["peaking_limit"] == pytest.approx(limit)
    assert "peaking_limit" not in free.details


def test_rounding_keeps_the_limit_on_peaking_after_a_save(tmp_path):
    pw.fir(100, Spec(LOW_PASS, delay=13)).save(tmp_path / "low.json")
    assert highest_between(pw.load(tmp_path / "low.json").quantize(14)) <= 1.01


def test_the_limit_on_peaking_is_dropped_where_the_tolerances_need_a_peak():
    design = pw.fir(128, Spec([Band((0, 1 / 6), tolerance=0.01), Band((0.25, 1), gain=0, tolerance=0.001)], delay=13))
    assert design.met
    assert design.details["peaking_limit"] == "dropped"
    assert "limit was dropped" in " ".join(str(design).split())
    assert 1.01 < highest_between(design, 1 / 6, 0.25) <= 10 ** (3 / 20)


def test_a_plant_s_resonance_between_bands_is_held_down_where_it_is_known():
    plant = [0.25], np.poly(0.93 * np.exp([0.9j, -0.9j])).real
    bands = [Band((0, 0.15), gain_tolerance=0.02), Band((0.5, 1), gain=0, tolerance=0.01, use_plant=False)]
    design = pw.fir(24, Spec(bands, plant=plant))
    assert design.met
    assert highest_between(design, 0.15, 1, plant) <= 1.02
    f = np.linspace(0, 0.16, 200)
    unknown = pw.fir(24, Spec(bands, plant=pw.Response(f, signal.freqz(*plant, np.pi * f)[1])))
    assert highest_between(unknown, 0.15, 0.16, plant) <= 1.0201
    assert highest_between(unknown, 0.15, 1, plant) > 1.2
