"""Whether a study's theory is of the fluid that it simulates, and how well the two then agree."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from polyframe.core.result import Result
from polyframe.core.results import CloudPoint, CloudShadowResult, CriticalPointResult
from polyframe.report.contents import NARROW, is_simulated, number_at
from polyframe.report.notation import Number
from polyframe.report.provenance import Provenance
from polyframe.report.tables.table import Row, Table

_QUANTITIES = ("cloud.eta", "shadow.eta", "shadow.mean", "shadow.delta")
_WIDEST_GAP = 0.05  # of the temperature, across which a curve of theory is interpolated


def different_fluids(results: Mapping[str, Result], origin: Provenance) -> list[str]:
    """A notice for each model that is not made from the potential that the study has, or simulates."""
    simulated = [origin.part(name, "potential") for name, result in results.items() if is_simulated(result)]
    tasks: dict[str, list[str]] = {}
    for name in results:
        model, own = origin.part(name, "free_energy"), origin.part(name, "potential")
        if not origin.kind(name).startswith("theory.") or model is None or not (own or any(simulated)):
            continue
        if not origin.is_derived(name):
            kind = (own or next(filter(None, simulated))).get("kind")
            reason = (
                f"The free energy {model.get('kind')} does not come from the potential {kind}, so they are different "
                "fluids, which may even fractionate in opposite ways. For the theory of that potential, use "
                'free_energy = {kind = "from-potential"}.'
            )
        elif simulated and own not in simulated:
            reason = "The theory is of another potential than the simulation, so they are different fluids."
        else:
            continue
        tasks.setdefault(reason, []).append(name)
    return [f"In {', '.join(names)}: {reason}" for reason, names in tasks.items()]


def beside_theory(task: str, results: Mapping[str, Result], origin: Provenance) -> list[Table]:
    """A simulation's critical point and cloud points beside those of the same fluid's theory, if there is one."""
    measured, fluid = results[task], origin.fluid(task, simulated=True)
    if not is_simulated(measured):
        return []
    theories = [
        result
        for name, result in results.items()
        if origin.kind(name).startswith("theory.") and origin.is_derived(name)
        if origin.fluid(name, simulated=True) == fluid
    ]
    rows = list(_rows(measured, theories))
    return [Table("beside theory", "answer", ["quantity"], rows)] if rows else []


def _critical(result: Result) -> Any:
    return result if isinstance(result, CriticalPointResult) else getattr(result, "critical", None)


def _rows(measured: Result, theories: Sequence[Result]) -> Iterator[Row]:
    ours, theirs = _critical(measured), next(filter(None, map(_critical, theories)), None)
    for name in ("temperature", "eta") if ours and theirs else ():
        yield _row(f"critical {name}", number_at(ours, name), getattr(theirs, name))
    curves = [point for each in theories if isinstance(each, CloudShadowResult) for point in each.points]
    for point in measured.points if isinstance(measured, CloudShadowResult) else ():
        branch = [each for each in curves if each.branch == point.branch and each.stable is not False]
        for path in _QUANTITIES if point.cloud.delta > NARROW else _QUANTITIES[:1]:
            if (value := _interpolated(branch, point.temperature, path)) is not None:
                row = _row(
                    f"{point.branch} cloud point: {path.replace('.', ' ')}", number_at(point, path), value
                )
                yield row | {"temperature": Number(point.temperature)}


def _row(quantity: str, measured: Number | None, theory: float) -> Row:
    row: Row = {"quantity": quantity, "simulation": measured, "theory": Number(theory)}
    if measured:
        ratio = theory / measured.value
        row["ratio"] = Number(ratio, measured.error and ratio * measured.error / measured.value)
    return row


def _interpolated(points: Sequence[CloudPoint], temperature: float, path: str) -> float | None:
    """A cubic in the logarithm. None where the branch has no points nearby, or doubles back, as near its top."""
    known = [(p.temperature / temperature - 1, found.value) for p in points if (found := number_at(p, path))]
    if exact := [value for offset, value in known if abs(offset) < 1e-9]:
        return exact[0] if np.allclose(exact, exact[0]) else None
    known = sorted(dict.fromkeys((round(offset, 9), round(math.log(value), 7)) for offset, value in known))
    below, above = [each for each in known if each[0] < 0][-2:], [each for each in known if each[0] > 0][:2]
    if not (below and above and above[0][0] - below[-1][0] < _WIDEST_GAP):
        return None
    offsets, logarithms = np.transpose(below + above)
    if not np.diff(offsets).all():
        return None
    return math.exp(np.polyfit(offsets, logarithms, len(offsets) - 1)[-1])
