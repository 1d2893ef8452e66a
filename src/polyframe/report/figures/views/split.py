"""Views of a scan across the coexistence region."""

import numpy as np

from polyframe.core.errors import InputError
from polyframe.core.results import PhaseSplitResult, Split
from polyframe.core.units import Scale
from polyframe.report.contents import Words, overall_eta
from polyframe.report.figures.pen import (
    GAP,
    GREY,
    LOOKS,
    PALETTE,
    PHASE_COLORS,
    PHASE_LOOKS,
    SOLID,
    Look,
    Pen,
    ramp,
)
from polyframe.report.figures.quantities import PHASE_QUANTITIES, axis_label, one_of, read
from polyframe.report.figures.views.functions import draw_size_function
from polyframe.report.notation import Number

_OF_THE_STATE = ("beta_p", "barrier", "surface_tension")
_MOST_NAMED = 10


def scan(
    result: PhaseSplitResult, pen: Pen, *, x: str = "n", y: str | None = None, unit: Scale | None = None
) -> None:
    """A quantity of each daughter phase, or of the whole state, against the overall density."""
    if y is None:
        y = "fraction" if any(len(state.phases) > 1 for state in result.states) else "beta_p"
    one_of("y", y, (*PHASE_QUANTITIES, "fraction", *_OF_THE_STATE))
    one_of("x", x, ("n", "eta"))
    states = sorted(result.states, key=lambda state: state.n)
    overall = [Number(state.n if x == "n" else overall_eta(state)) for state in states]
    if y in _OF_THE_STATE:
        pen.points(overall, [read(state, y) for state in states])
    else:
        for index, name in enumerate(dict.fromkeys(name for state in states for name in _phase_names(state))):
            values = [
                read(state.phases[_phase_names(state).index(name)], y, unit)
                if name in _phase_names(state)
                else GAP
                for state in states
            ]
            color, look = _style(name, index)
            smooth = sum(value is not GAP for value in values) >= 12
            pen.tinted(color).points(overall, values, name, look, smooth=smooth)
    own = "each phase's " if y in ("n", "eta") else ""
    pen.ax.set(xlabel=f"overall {axis_label(x, pen.words)}", ylabel=own + axis_label(y, pen.words, unit))


def _phase_names(state: Split) -> list[str]:
    """The phases come in rising eta. The least dense is called the gas."""
    if len(state.phases) < 2:
        return ["single phase"] * len(state.phases)
    return ["gas", *(f"middle phase {i}" for i in range(1, len(state.phases) - 1)), "liquid"]


def _style(name: str, index: int) -> tuple[str, Look]:
    if name in PHASE_COLORS:
        return PHASE_COLORS[name], PHASE_LOOKS[name]
    if name == "single phase":
        return GREY, Look("none", filled=False, marker="s")
    return PALETTE[1 + index % 4], LOOKS[2 + index % 2]


def density_distributions(view: str, result: PhaseSplitResult, pen: Pen) -> None:
    """p(n) at each overall density, or its logarithm, which shows the barrier between the phases."""
    curves = [(s.n, s.ln_p) for s in sorted(result.states, key=lambda s: s.n) if s.ln_p is not None]
    if not curves:
        raise InputError(f"plot: view = {view!r} needs a simulation that found two phases. Try 'scan'.")
    every = -(-len(curves) // _MOST_NAMED)
    for index, ((overall, ln_p), color) in enumerate(zip(curves, ramp(len(curves)), strict=True)):
        value, error = ln_p.value, ln_p.value_err
        if view == "p_n":
            value = np.exp(value - np.nanmax(value))
            value = value / np.trapezoid(np.nan_to_num(value), ln_p.x)
            error = None if error is None else value * np.where(np.isfinite(error), error, 0)
        name = f"overall density {overall:.4g}" if index % every == 0 else None
        pen.tinted(color).function(ln_p.x, value, error, name, SOLID)
    y_label = "probability density $p(n)$" if view == "p_n" else r"$\ln p(n)$"
    pen.ax.set(xlabel=axis_label("n", Words()), ylabel=y_label)


def sizes(
    result: PhaseSplitResult, pen: Pen, *, density: float | None = None, unit: Scale | None = None
) -> None:
    """The phases' sizes at the nearest overall density: by default, amid those with the most phases."""
    if not result.states:
        return
    if density is None:
        most = max(len(state.phases) for state in result.states)
        richest = sorted(state.n for state in result.states if len(state.phases) == most)
        density = richest[len(richest) // 2]
    state = min(result.states, key=lambda state: abs(state.n - density))
    for index, (name, phase) in enumerate(zip(_phase_names(state), state.phases, strict=True)):
        color, look = _style(name, index) if len(state.phases) > 1 else (GREY, SOLID)
        draw_size_function(
            pen.tinted(color),
            phase.distribution,
            "sizes",
            f"{name}, overall density {state.n:.4g}",
            look,
            unit,
        )
