"""Design the filter that corrects a measured response."""

import argparse
from collections.abc import Container
from typing import Any

from phasewright._app.cli.batch import add_batch_arguments, batch_flag, expanded, run_batch
from phasewright._app.cli.outputs import Outputs, add_output_arguments
from phasewright._util.errors import SpecError

_READING = "reading the measurement; for another file, repeat with its role, as in --columns target=Hz,dB"
# For each group of the help: the keyword of `equalize`, what its value looks like, and what it does.
_OPTIONS = {
    "filter": (
        ("band", "LOW:HIGH", "the range to correct, such as 300:10000 or 1922MHz:1978MHz"),
        ("fs", "RATE", "the sample rate; a WAV file brings its own"),
        ("numtaps", "N", "the length of an FIR filter, or auto: the least that meets the tolerances"),
        ("order", "N", "the order of an all-pass, in place of --numtaps; or auto"),
        ("biquads", "N", "at most so many peaks and shelves, in place of --numtaps; or auto"),
        ("max_q", "Q", "the highest Q of those biquads (default: 6)"),
        ("frequencies", "LIST", "in place of --biquads, a peak at each, such as 60,230,910,3.6kHz; or octaves"),
        ("q", "Q", "the Q of every peak, where the player fixes it"),
        ("shapes", "WHICH", "of the biquads: all (default), or peaks for no shelves or passes"),
        ("max_cut", "GAIN", "the deepest cut of each of the biquads, and of all together, such as 12dB"),
        ("center", "FREQUENCY", "the radio frequency that lands at DC; the taps are then complex"),
    ),
    "correction": (
        ("correct", "WHAT", "both, gain (no latency or pre-ringing), phase, excess-phase, or auto (default)"),
        ("combine", "HOW", "of several measurements: average (default) or worst-case"),
        ("target", "FILE", "a curve to follow, at any level (default: flat)"),
        ("reference", "FILE", "a response to match in level, phase and flight time"),
        ("calibration", "FILE", "a response to divide out, such as the microphone's"),
        ("latency", "DELAY", "the filter's own delay, in samples or as 1ms; lowest; or auto (default)"),
        ("max_latency", "DELAY", "a ceiling for the automatic latency"),
        ("phase_offset", "ANGLE", "the constant phase that is left; free; or auto (default), which keeps pulses"),
        ("max_boost", "GAIN", "a hard limit on the gain at every frequency (default: 6dB)"),
        ("max_noise_gain", "GAIN", "a hard limit on the gain for white noise, such as 2dB (default: none)"),
        ("smoothing", "OCTAVES", "such as 1/6, or 0 for none (default: auto)"),
        ("window", "LENGTH", "keep only the direct sound: a gate such as 5ms, or 8cycles; 0 for none (default: auto)"),
        ("max_pre_ringing", "LEVEL", "ahead of any measurement's direct sound (default: -60dB in a room)"),
        ("outside", "HOW", "outside the band: unity (0 dB), free (only bounded), or auto (default)"),
    ),
    "tolerances": (
        ("gain_tolerance", "GAIN", "such as 0.1dB, meaning ±0.1 dB"),
        ("phase_tolerance", "ANGLE", "such as 1deg"),
        ("delay_tolerance", "DELAY", "of the group delay, in samples or as 50us"),
        ("method", "NAME", "least-squares, minimax, or auto (default)"),
    ),
    _READING: (
        ("parameter", "Sij", "the S-parameter to take (default: S21)"),
        ("pairs", "IN:OUT", "the ports of a differential line, such as 1,2:3,4; the default is then Sdd21"),
        ("channel", "WHICH", "the channel of a WAV file or the curve of a table, by number or name; or 1,2,3; or all"),
        ("columns", "LIST", "what a table's columns hold, such as skip,MHz,dB,deg"),
        ("encoding", "NAME", "of a text file that is not in UTF-8, UTF-16 or Latin-1"),
        ("kind", "KIND", "step or impulse: the file is that response in time, as a WAV or a table of time and value"),
        ("stimulus", "FILE", "the sweep, or other signal, of which the file is a recording"),
        ("stimulus_channel", "WHICH", "the channel that holds it; without --stimulus, a loopback in the file itself"),
    ),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE... --band LOW:HIGH --fs RATE (--numtaps N | --order N | --biquads N) [options]"
    parser.add_argument("files", metavar="FILE", nargs="+", help="the measurement, or several for one filter")
    parser.add_argument("--each", action="store_true", help="design a filter for each file, as a batch")
    add_options(parser)
    add_output_arguments(parser)
    add_batch_arguments(parser, "--each")


def add_options(parser: argparse.ArgumentParser, hidden: Container[str] = ()) -> None:
    for title, options in _OPTIONS.items():
        group = parser.add_argument_group(title)
        for name, metavar, text in options:
            flag, action = f"--{name.replace('_', '-')}", "append" if title == _READING else "store"
            group.add_argument(
                flag,
                action=action,
                metavar=metavar,
                help=argparse.SUPPRESS if name in hidden else text,
                required=name == "band",
            )


def inputs(options: argparse.Namespace) -> list[str | None]:
    """The files that the options name."""
    stimulus = keywords(options).get("stimulus")
    stimuli = stimulus.values() if isinstance(stimulus, dict) else [stimulus]
    return [options.target, options.reference, options.calibration, *stimuli]


def keywords(options: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `equalize` that the command line gives, all but the measurement."""
    names = [name for group in _OPTIONS.values() for name, _, _ in group]
    given = {name: getattr(options, name) for name in names if getattr(options, name) is not None}
    return {name: _by_role(value) if isinstance(value, list) else value for name, value in given.items()}


def _by_role(words: list[str]) -> str | dict[str, str]:
    """Only a role's name is split off, since a channel may be called R=2K."""
    from phasewright._equalize.inputs import ROLES

    by_role = {}
    for word in words:
        role, sign, value = word.partition("=")
        by_role.update({role: value} if sign and role in ROLES else {"measurement": word})
    return by_role["measurement"] if list(by_role) == ["measurement"] else by_role


def run(options: argparse.Namespace) -> int:
    from phasewright._equalize import equalize

    files = expanded(options.files)
    if options.each:
        from phasewright._app.batch.job import EqualizerRequest

        shared = EqualizerRequest.shared(keywords(options))
        return run_batch(files, shared.of_channel, options, are_channels=True)
    if flag := batch_flag(options):
        raise SpecError(f"{flag} is for a batch, but the files are averaged into one filter. Add --each, or drop it.")
    outputs = Outputs(options, [*files, *inputs(options)])
    return outputs.deliver(equalize(files, **keywords(options)))
