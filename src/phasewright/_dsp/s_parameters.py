"""Names of S-parameters, such as "S21" and "Sdd21", and taking one from a network's matrices.

The differential and common waves of the terminals p and n are (a[p] - a[n]) / √2 and (a[p] + a[n]) / √2: Bockelman
and Eisenstadt, "Combined differential and common-mode scattering parameters: theory and simulation", 1995.
"""

import re

import numpy as np

from phasewright._util.arrays import Complexes
from phasewright._util.errors import SpecError, shown

Mode = tuple[str, int]  # "d", "c" or "s", and a port, counted from 0.
Waves = dict[Mode, dict[int, float]]  # Each mode's wave, as weights on rows of the matrix.

_NAME = re.compile(r"s?[(\[_]?(?:(\d)(\d)|(\d{1,4})[,_](\d{1,4}))[)\]]?", re.IGNORECASE)
_MIXED_NAME = re.compile(r"s([dcs])([dcs])([(\[_]?\d.*)", re.IGNORECASE)
_STRONGER = 6.0  # dB. Where another path from port 1 peaks so far above S21, that is likely to be crosstalk.


def mixed_mode_named(parameter: object) -> tuple[Mode, Mode] | None:
    """The modes of the output and the input in a name such as "Sdd21", or None for any other name."""
    if not (match := _MIXED_NAME.fullmatch(str(parameter).replace(" ", "").lower())):
        return None
    row, column = ports_named(match[3])
    return (match[1], row), (match[2], column)


def ports_named(parameter: object) -> tuple[int, int]:
    """The row and the column, counted from 0, of a name such as "S21" or "S12,3"."""
    if not (match := _NAME.fullmatch(str(parameter).replace(" ", ""))):
        raise SpecError(f"parameter = {shown(parameter)}: name an S-parameter such as S21, or S12,3 past nine ports.")
    row, column = (int(port) - 1 for port in match.groups() if port)
    return row, column


def parameter_name(row: int, column: int) -> str:
    return f"S{row + 1}{',' if max(row, column) > 8 else ''}{column + 1}"


def chosen_parameter(s: Complexes, parameter: object, pairs: object = None, order: str = "") -> tuple[Complexes, str]:
    """One parameter of the matrices `s`, and a remark that names it. `order` is a file's [Mixed-Mode Order]."""
    ports, wanted = s.shape[1], mixed_mode_named(parameter)
    if pairs is not None and (order or (parameter is not None and not wanted)):
        raise SpecError(f"pairs = {shown(pairs)} turns single-ended data into a parameter such as Sdd21. Drop it.")
    if wanted or (parameter is None and (order or pairs is not None)):
        waves = _listed_waves(order, ports) if order else _paired_waves(pairs, ports)
        first, second = (("d" if ("d", port) in waves else "s", port) for port in (0, min(1, max(p for _, p in waves))))
        output, source = wanted or (second, first)
        name = f"S{output[0]}{source[0]}{parameter_name(output[1], source[1])[1:]}"
        if output not in waves or source not in waves:
            raise SpecError(
                f"{name} is not among the modes of {shown(pairs or order.upper())}. Name another parameter."
            )
        block = s[:, list(waves[output])][:, :, list(waves[source])]
        h = np.einsum("i,fij,j", list(waves[output].values()), block, list(waves[source].values()))
    else:
        row, column = (min(ports - 1, 1), 0) if parameter is None else ports_named(parameter)
        if not (0 <= row < ports and 0 <= column < ports):
            known = "S11" if ports == 1 else f"one from S11 to {parameter_name(ports - 1, ports - 1)}"
            raise SpecError(f"parameter = {shown(parameter)}: this is a {ports}-port. Use {known}.")
        if parameter is None and ports > 2:
            check_main_path(dict(enumerate(np.fmax.reduce(np.abs(s[:, :, 0])))))
        output, source = ("s", row), ("s", column)
        name, h = parameter_name(row, column), s[:, row, column]
    if not h.any():
        raise SpecError(f"{name} is 0 at every frequency: it was not measured. Name another with the option parameter.")
    return h, f"Took {name} of a {ports}-port{', which is a reflection' if output == source else ''}."


def check_main_path(peaks: dict[int, float]) -> None:
    """Refuse S21 as the default if it is not the main path. `peaks` has the top gain from port 1 to each port."""
    strongest = max((row for row in peaks if row > 0), key=peaks.__getitem__)
    if peaks[strongest] > peaks[1] * 10 ** (_STRONGER / 20):
        name = parameter_name(strongest, 0)
        raise SpecError(
            f"{name} peaks over {_STRONGER:g} dB above S21, which may be crosstalk. Set the option parameter to {name} "
            "or S21; or for a differential line, name its input and output ports with the option pairs, as in 1,2:3,4."
        )


def _paired_waves(pairs: object, ports: int) -> Waves:
    """Each port of text such as "1,2:3,4" is a pair of terminals, the positive first, or a single one."""
    if pairs is None:
        raise SpecError("nothing says which of these ports form pairs. Set the option pairs, as in 1,2:3,4.")
    groups = [[int(one) - 1 for one in re.findall(r"\d{1,9}", group)] for group in str(pairs).split(":")]
    terminals = [one for group in groups for one in group]
    is_well_formed = re.fullmatch(r"\d+(,\d+)?(:\d+(,\d+)?)*", str(pairs).replace(" ", ""))
    if not is_well_formed or len(set(terminals) & set(range(ports))) != len(terminals):
        raise SpecError(
            f"pairs = {shown(pairs)}: give the input pair and the output pair, as in '1,2:3,4'. "
            f"Use each of the ports from 1 to {ports} at most once."
        )
    waves: Waves = {}
    for port, group in enumerate(groups):
        if len(group) == 1:
            waves["s", port] = {group[0]: 1.0}
        else:
            waves["d", port] = {group[0]: 0.5**0.5, group[1]: -(0.5**0.5)}
            waves["c", port] = dict.fromkeys(group, 0.5**0.5)
    return waves


def _listed_waves(order: str, size: int) -> Waves:
    """A pair of terminals is one port, as is a single terminal. Ports count in the order of their lowest terminals."""
    entries = re.findall(r"([dc](?=\d+ *,)|s)(\d{1,4}(?: *, *\d{1,4})?)", order)
    if len(set(entries)) != size or len(entries) != size:
        raise SpecError(f"[Mixed-Mode Order] is {shown(order.upper())}. Give {size} entries such as D1,3, C1,3 or S5.")
    terminals = [tuple(sorted(map(int, numbers.split(",")))) for _, numbers in entries]
    ports = sorted(set(terminals))
    return {(mode, ports.index(terminals[row])): {row: 1.0} for row, (mode, _) in enumerate(entries)}
