"""The `filters` and `pipeline` of a CamillaDSP configuration, from version 3 on."""

from collections.abc import Iterable
from pathlib import Path

from phasewright._output.exports.headroom import preamp_of
from phasewright._output.exports.wording import comment, identifier, lines_of, number, values_of, without_a0
from phasewright._record import Biquad, Record, parametric_of

_TYPES = {
    "peak": "Peaking",
    "low-shelf": "Lowshelf",
    "high-shelf": "Highshelf",
    "high-pass": "Highpass",
    "low-pass": "Lowpass",
}


def render(record: Record, path: Path) -> str:
    name = identifier(path)
    filters = preamp(name, preamp_of([record], as_settings=True))
    if settings := parametric_of(record):
        if settings.polarity < 0:
            filters[f"{name}_preamp"].append("  inverted: true")
        filters |= {f"{name}_{index}": _parametric(one) for index, one in enumerate(settings.filters, 1)}
    else:
        filters |= filters_of(record, name)
    lines = [*listed(filters), "pipeline:", *step([0, 1], filters)]
    return comment("#", record, "Add your devices, at this sample rate, and list your channels.") + lines_of(lines)


def preamp(name: str, gain: float | None) -> dict[str, list[str]]:
    return {} if gain is None else {f"{name}_preamp": ["type: Gain", "parameters:", f"  gain: {number(gain)}"]}


def filters_of(record: Record, name: str) -> dict[str, list[str]]:
    if (values := values_of(record)).ndim == 2:
        return {f"{name}_{index}": _biquad(row) for index, row in enumerate(without_a0(values).tolist(), 1)}
    taps = [f"    - {number(tap)}" for tap in values.tolist()]
    return {name: ["type: Conv", "parameters:", "  type: Values", "  values:", *taps]}


def listed(filters: dict[str, list[str]]) -> list[str]:
    lines = ["filters:"]
    for key, body in filters.items():
        lines += [f'  "{key}":', *(f"    {line}" for line in body)]  # In quotes, or "on" and "null" would not be names.
    return lines


def step(channels: list[int], names: Iterable[str]) -> list[str]:
    return ["  - type: Filter", f"    channels: {channels}", "    names:", *(f'      - "{name}"' for name in names)]


def _parametric(one: Biquad) -> list[str]:
    pairs = [("freq", one.frequency), ("q", one.q)]
    if one.has_gain:
        pairs.append(("gain", one.gain_db))
    return [
        "type: Biquad",
        "parameters:",
        f"  type: {_TYPES[one.type]}",
        *(f"  {key}: {number(value)}" for key, value in pairs),
    ]


def _biquad(row: list[float]) -> list[str]:
    pairs = zip(("b0", "b1", "b2", "a1", "a2"), row, strict=True)
    return ["type: Biquad", "parameters:", "  type: Free", *(f"  {key}: {number(value)}" for key, value in pairs)]
