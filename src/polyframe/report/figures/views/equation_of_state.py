"""The view of the unseparated parent along its dilution line."""

from polyframe.core.results import EquationOfStateResult
from polyframe.report.figures.pen import Look, Pen
from polyframe.report.figures.quantities import axis_label, one_of, read

QUANTITIES = ("beta_p", "compressibility_factor", "energy", "compressibility")
_DOUBTS = {"metastable": Look("none", filled=False, marker="o"), "unstable": Look("none", marker="x")}


def isotherm(result: EquationOfStateResult, pen: Pen, *, x: str = "eta", y: str = "beta_p") -> None:
    """A quantity against the density. The states that would separate are marked."""
    one_of("x", x, ("eta", "n"))
    one_of("y", y, QUANTITIES)
    states = sorted(result.states, key=lambda state: state.n)
    kinds = ["stable" if s.stable else "metastable" if s.locally_stable else "unstable" for s in states]
    doubtful = [index for index, kind in enumerate(kinds) if kind != "stable"]
    places, heights = ([read(state, name) for state in states] for name in (x, y))
    pen.points(places, heights, "single phase", unmarked=doubtful)
    for name, look in _DOUBTS.items():
        own = [index for index in doubtful if kinds[index] == name]
        pen.points([places[i] for i in own], [heights[i] for i in own], name, look)
    pen.ax.set(xlabel=axis_label(x, pen.words), ylabel=axis_label(y, pen.words))
