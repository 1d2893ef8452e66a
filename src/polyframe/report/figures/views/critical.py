"""Views of the finite-size scaling behind a simulated critical point."""

import attrs
import numpy as np

from polyframe.core.errors import InputError
from polyframe.core.results import CriticalPointResult, VolumeEstimate
from polyframe.report.figures.pen import CRITICAL, DASHED, Look, Pen, colors
from polyframe.report.figures.quantities import axis_label, one_of, read
from polyframe.report.notation import Number

# An apparent critical point is off by L^-(θ+1)/ν in temperature and by L^-(3 - 1/ν) in density, with the
# exponents of the 3D Ising class.
_NU, _THETA = 0.630, 0.523
_EXPONENTS = {"temperature": (_THETA + 1) / _NU, "n": 3 - 1 / _NU, "eta": 3 - 1 / _NU}
_MARKERS = "osDv^<>ph"


def _estimates(result: CriticalPointResult) -> list[VolumeEstimate]:
    if not result.estimates:
        raise InputError("plot: this view needs a simulation's estimates at each volume. Try 'diagram'.")
    return sorted(result.estimates, key=lambda estimate: estimate.volume)


def collapse(result: CriticalPointResult, pen: Pen) -> None:
    """The distribution of the order parameter at each volume, on the universal one of the Ising class."""
    estimates = _estimates(result)
    ising = estimates[-1].ising
    if not any(stroke.name == "3D Ising" for stroke in pen.strokes):
        attrs.evolve(pen, color="#000000", label=None).function(ising.x, ising.value, None, "3D Ising")
    for estimate, color in zip(estimates, colors(len(estimates) + 1)[1:], strict=True):
        curve, name = estimate.order_parameter, f"volume {estimate.volume:g}"
        # The steps of a sweep share a legend, so a volume keeps its marker from one to the next.
        names = list(dict.fromkeys([*(stroke.name for stroke in pen.strokes), name]))
        marker = _MARKERS[(names.index(name) - 1) % len(_MARKERS)]
        errors = [None] * len(curve.x) if curve.value_err is None else curve.value_err.tolist()
        pen.tinted(color).points(
            [Number(x) for x in curve.x],
            list(map(Number, curve.value, errors)),
            name,
            Look("none", filled=False, marker=marker),
        )
    pen.ax.set(xlabel="order parameter $M$, at unit variance", ylabel="probability density $p(M)$")


def extrapolation(result: CriticalPointResult, pen: Pen, *, y: str = "temperature") -> None:
    """Each volume's estimate against the power of the box side L in which it is linear, and the answer."""
    one_of("y", y, _EXPONENTS)
    estimates, exponent = _estimates(result), _EXPONENTS[y]
    x = np.array([estimate.volume ** (-exponent / 3) for estimate in estimates])
    values = [read(estimate, y) for estimate in estimates]
    pen.points([Number(place) for place in x], values, "in each box", Look("none"))
    if len(estimates) > 1:
        limit = read(result, y)
        weights = np.array([(number.error or 1.0) ** -2 for number in values])
        rises = np.array([number.value for number in values]) - limit.value
        slope = (weights * x) @ rises / ((weights * x) @ x)
        ends = np.array([0, x.max()])
        pen.function(ends, limit.value + slope * ends, None, None, DASHED)
        pen.points([Number(0.0)], [limit], "infinite volume", CRITICAL)
    pen.ax.ticklabel_format(axis="x", scilimits=(-2, 3), useMathText=True)
    pen.ax.set(xlabel=f"$L^{{-{exponent:.2f}}}$", ylabel=f"critical {axis_label(y, pen.words)}")
