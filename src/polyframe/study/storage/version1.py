"""What the first release stored of its simulations, in today's records.

Its private classes are read as plain dicts, so none of them need exist. A "strand" there is a chain, a "run" is
the windows of one set of fields, and a "chart" is fields with walkers and, for two phases, the expected ln p(m).
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from polyframe.simulation.dilution_line.campaign import Position, Start
from polyframe.simulation.ensemble.chemical_potential import DEGREE, Basis, Fields
from polyframe.simulation.estimators import landscape
from polyframe.simulation.multicanonical.windows import (
    IDLE_TRIALS,
    Chain,
    Role,
    Walker,
    Window,
    first_chain,
    joined,
    rows,
    walls,
)
from polyframe.simulation.tasks.critical import BoxCriticalPoint
from polyframe.simulation.tasks.inheritance import Finished
from polyframe.simulation.tasks.state import StateSamples
from polyframe.study.storage.checkpoints import Place
from polyframe.study.storage.codec import Node, decode, encode

_PRIVATE = {
    f"polyframe.{name}"
    for name in (
        *("Approach", "Basis", "Chart", "CloudOutcome", "CriticalBoxResult", "Fields", "Leg", "Measurement"),
        *(
            "MovePlan",
            "Refinement",
            "Run",
            "SplitOutcome",
            "Stop",
            "StoredSamples",
            "Strand",
            "Walker",
            "Window",
        ),
    )
}


def upgrade(pieces: list[tuple[Place, Node]]) -> tuple[Any, ...]:
    """The finished points among the pieces of a task, and a start from each search that was under way."""
    found: dict[Place, list[Any]] = {}
    jobs = {place: node for place, node in pieces if place[-2:-1] and place[-2].startswith("map")}
    for place, node in pieces:
        if place in jobs:
            continue
        # Those of the step that was under way, which are named by that step, their call and their number.
        later = sorted(
            (key for key in jobs if key[:-3] == place), key=lambda key: int(key[-2].removeprefix("map"))
        )
        values = list(_carried(decode(_plain(node)), [decode(_plain(jobs[key])) for key in later]))
        if values:
            # A piece inside another has the same samples, and more.
            found = {key: kept for key, kept in found.items() if place[: len(key)] != key} | {place: values}
    return tuple(value for values in found.values() for value in values)


def _carried(value: Any, legs: list[Any]) -> Iterator[Finished | Start]:
    if isinstance(value, tuple):
        for item in value:
            yield from _carried(item, legs)
    elif isinstance(value, dict):
        if answers := value.get("points") or value.get("states"):
            yield Finished(answers=answers, warnings=value["warnings"])
        run = value if "strands" in value else value.get("run")
        # The step functions of μ(σ) that went beyond the polynomials were not stored with a checkpoint.
        if run and len(run["fields"]["coefficients"]) <= DEGREE + 1:
            strands = [_lengthened(strand, run["strands"], legs) for strand in run["strands"]]
            yield _from_run(run | {"strands": strands}, _fields(run["fields"]))
        elif value.get("chart"):
            yield _from_chart(value["chart"])


def _lengthened(strand: dict[str, Any], strands: list[dict[str, Any]], legs: list[Any]) -> dict[str, Any]:
    """The strand with the samples of the jobs that were lengthening it, which is most of a run's last stage.

    A job does not say where it ran. But its walker has the `sweeps` that were last measured for its strand.
    """
    sweeps = strand["walker"]["sweeps"]
    own = [
        leg
        for leg in legs
        if isinstance(leg, dict) and leg.get("samples") and leg["walker"]["sweeps"] == sweeps
    ]
    if not own or not strand.get("samples") or sum(one["walker"]["sweeps"] == sweeps for one in strands) > 1:
        return strand
    interval = own[0]["trials"] // len(own[0]["samples"].energy)
    step = max(interval // strand["interval"], 1)
    return strand | {
        "samples": joined(
            [rows(strand["samples"], slice(None, None, step)), *(leg["samples"] for leg in own)]
        ),
        "start": strand["start"] // step,
        "interval": interval,
        "walker": own[-1]["walker"],
    }


def upgrade_result(node: Node, count: int | None = None) -> Node:
    """Any stored value, with the samples of each state and each box's critical point in today's records.

    `count` is the number of values in the column that the node is part of.
    """
    count = node.tags.get("length", count)
    if (convert := _CONVERSIONS.get(node.tags.get("record", ""))) is None:
        inner = None if node.tags.get("type") == "items" else count
        return Node(
            node.tags,
            {name: upgrade_result(child, inner) for name, child in node.children.items()},
            node.data,
        )
    plain = _plain(node)
    if count is None:
        return encode(convert(decode(plain)))
    column = encode(
        tuple(map(convert, decode(Node(plain.tags | {"sequence": "tuple", "length": count}, plain.children))))
    )
    del column.tags["sequence"], column.tags["length"]
    return Node(
        column.tags | {key: node.tags[key] for key in ("sequence", "length") if key in node.tags},
        column.children,
    )


def _plain(node: Node) -> Node:
    tags = node.tags | {"type": "dict"} if node.tags.get("record") in _PRIVATE else node.tags
    return Node(tags, {name: _plain(child) for name, child in node.children.items()}, node.data)


def _state_samples(old: dict[str, Any]) -> StateSamples:
    stored, fields = old["basis"], old["run"]["fields"]
    basis = Basis(**{name: stored[name] for name in ("grid", "smooth", "powers", "power")})
    smooth, steps = np.split(
        np.pad(fields["coefficients"], (0, basis.size + stored["steps"].shape[1])), [basis.size]
    )
    binwise = stored["steps"] @ steps[: stored["steps"].shape[1]]
    start = _from_run(old["run"], Fields(beta=fields["beta"], coefficients=smooth, binwise=binwise))
    return StateSamples(
        fluid=old["fluid"], basis=basis, volume=old["volume"], start=start, stepwise=old["size"] > basis.size
    )


def _critical_box(old: dict[str, Any]) -> BoxCriticalPoint:
    kept = ("estimate", "warnings", "failures", "trials", "cpu_seconds")
    return BoxCriticalPoint(**{name: old[name] for name in kept}, start=_from_chart(old["chart"]))


_CONVERSIONS: dict[str, Callable[[dict[str, Any]], Any]] = {
    "polyframe.StoredSamples": _state_samples,
    "polyframe.CriticalBoxResult": _critical_box,
}


def _fields(old: dict[str, Any]) -> Fields:
    """The task pads these with zeros, once it knows the parent."""
    return Fields(beta=old["beta"], coefficients=old["coefficients"][: DEGREE + 1], binwise=np.zeros(0))


def _memory(walker: dict[str, Any]) -> float:
    return float(walker["sweeps"] * (len(walker["configuration"].sizes) + IDLE_TRIALS))


def _from_run(run: dict[str, Any], fields: Fields) -> Start:
    """Each strand is a window of its own, since two in one window need not have had the same interval."""
    windows: list[Window] = []
    for strand in run["strands"]:
        old, walker, samples = run["windows"][strand["window"]], strand["walker"], strand.get("samples")
        chain = Chain(
            walker=Walker(configuration=walker["configuration"]),
            lag=0.0,
            samples=samples,
            start=strand["start"],
        )
        alone = old["role"] == "only"
        windows.append(
            Window(
                role="fluid" if alone else "valley",
                fields=fields,
                boost=0 * fields.binwise,
                bias=old.get("bias"),
                marks=None if alone else (old["low"], old["high"]),
                pressure=old["pressure"],
                origins=(len(windows) - 1,) if windows else (),
                centre=float(samples.macrostate.mean()) if samples else walker["macrostate"],
                memory=_memory(walker),
                interval=strand["interval"],
                chains=(chain,),
                moves=strand["moves"],
                crossings=strand["crossings"],
            )
        )
    if windows[0].role == "fluid":
        return Start(windows=tuple(windows), position=Position(fields=fields, windows=(0,)))
    cut = (run["windows"][0]["low"] + run["windows"][-1]["high"]) / 2
    return Start(
        windows=tuple(windows), position=Position(fields=fields, windows=(0, len(windows) - 1), cut=cut)
    )


def _from_chart(chart: dict[str, Any]) -> Start:
    fields, ln_p = _fields(chart["fields"]), chart.get("ln_p")

    def window(role: Role, centre: float, **more: Any) -> Window:
        walker = min(chart["walkers"], key=lambda one: abs(one["macrostate"] - centre))
        chain = first_chain(Walker(configuration=walker["configuration"]), 1.0)
        return Window(
            role=role,
            fields=fields,
            boost=fields.binwise,
            centre=centre,
            memory=_memory(walker),
            chains=(chain,),
            **more,
        )

    if ln_p is None:
        bias = chart.get("walls") and walls(*chart["walls"])
        alone = window("fluid", chart["walkers"][0]["macrostate"], bias=bias, pressure=True)
        return Start(windows=(alone,), position=Position(fields=fields, windows=(0,)))
    (gas, _), (liquid, _) = landscape.peaks(np.arange(len(ln_p), dtype=float), ln_p)
    cut, overlap = (gas + liquid) / 2, (liquid - gas) / 8
    both = (
        window("gas", gas, bias=walls(0, cut + overlap)),
        window("liquid", liquid, bias=walls(cut - overlap, 2 * len(ln_p)), origins=(0,)),
    )
    return Start(windows=both, position=Position(fields=fields, windows=(0, 1), cut=cut))
