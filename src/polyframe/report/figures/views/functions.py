"""Views of a function of size or of another variable, in a state or in any result that holds one."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from polyframe.core.records import Array
from polyframe.core.results import Curve, SizeFunction
from polyframe.core.units import Scale
from polyframe.report.contents import (
    Quantity,
    Words,
    described,
    in_words,
    is_curve,
    is_scalar,
    labelled_lists,
    members,
    quantities,
)
from polyframe.report.figures.classes import merged, visible
from polyframe.report.figures.pen import GREY, LOOKS, PHASE_COLORS, SOLID, Look, Pen, colors
from polyframe.report.figures.quantities import axis_label
from polyframe.report.notation import Number
from polyframe.report.text import for_plot

SIZE_LABELS = {
    "sizes": r"size distribution $f(\sigma)$",
    "mu": r"chemical potential $\beta\mu(\sigma)$",
    "mu_ex": r"excess chemical potential $\beta\mu_\mathrm{ex}(\sigma)$",
}
_CURVE_LABELS = {
    "p_n": (axis_label("n", Words()), "probability density $p(n)$"),
    "p_eta": (axis_label("eta", Words()), r"probability density $p(\eta)$"),
    "p_energy": ("energy $E$", "probability density $p(E)$"),
    "p_u": (axis_label("energy", Words()), "probability density $p(u)$"),
}
_VIEW_OF_FIELD = {"distribution": "sizes", "beta_mu": "mu", "beta_mu_ex": "mu_ex"}
_MOST_NAMED = 12
_SIZE_CLASSES, _FLUCTUATION_CLASSES = 16, 30
# A size whose βμ is this far below the highest is some 10¹⁰ times rarer.
_ABSENT = 23


def draw_size_function(
    pen: Pen,
    function: SizeFunction,
    view: str,
    name: str | None = None,
    look: Look = SOLID,
    unit: Scale | None = None,
) -> None:
    """The continuous sizes as a line, or in classes if they were counted, and each discrete size as a point."""
    scale = unit.value if unit else 1.0
    sigma, value, error = function.sigma * scale, function.value, function.value_err
    discrete = np.broadcast_to(False if function.discrete is None else function.discrete, sigma.shape)
    discrete = discrete.astype(bool)
    if not discrete.all():
        per_length = 1 / scale if view == "sizes" else 1.0
        smooth = np.flatnonzero(~discrete)[np.argsort(sigma[~discrete])]
        if view == "mu":
            smooth = smooth[_short_of_divergence(sigma[smooth], value[smooth])]
        x, y, band = (
            sigma[smooth],
            value[smooth] * per_length,
            None if error is None else error[smooth] * per_length,
        )
        if view == "sizes" and band is not None and pen.simulated:
            x, y, band = merged(x, y, band, _SIZE_CLASSES)
            pen.points(list(map(Number, x)), list(map(Number, y, band)), name, look)
        else:
            shown = visible(y) if view == "sizes" else slice(None)
            x = x[shown]
            pen.function(x, y[shown], None if band is None else band[shown], name, look)
        if view == "sizes":  # From zero, or the noise on a flat distribution would fill the plot.
            pen.ax.update_datalim([(x[0], 0.0)])
    if discrete.any():
        atoms = np.flatnonzero(discrete)
        heights = [Number(value[atom], None if error is None else error[atom]) for atom in atoms]
        marks = look._replace(line="none")
        pen.points([Number(size) for size in sigma[atoms]], heights, name if discrete.all() else None, marks)
        if view == "sizes":
            pen.ax.vlines(sigma[atoms], 0, value[atoms], color=pen.color, linewidth=0.8)
    reduced = (
        r"size $\sigma$" if pen.words.eta else r"diameter $\sigma$"
    )  # A model's own eta may be of chains.
    pen.ax.set_xlabel(for_plot(f"diameter ({unit.unit})") if unit else reduced)
    shares = view == "sizes" and discrete.all()
    per_unit = for_plot(f" (per {unit.unit})") if unit and view == "sizes" else ""
    label = (SIZE_LABELS.get(view) or for_plot(in_words(view))) + per_unit
    pen.ax.set_ylabel("share of the particles" if shares else label)


def _short_of_divergence(sigma: Array, mu: Array) -> Any:
    """Leaves out the ends at which the parent vanishes: μ(σ) dives there, and would flatten the rest."""
    margin = 0.02 * (sigma[-1] - sigma[0])
    inside = mu[(sigma >= sigma[0] + margin) & (sigma <= sigma[-1] - margin) & np.isfinite(mu)]
    if not inside.size:
        return slice(None)
    # Only at the small end: among large sizes a steep excess part can sink μ where there are many particles.
    absent = (mu < inside.max() - _ABSENT) & (sigma < sigma[np.nanargmax(mu)])
    return ~(absent | (mu < inside.min() - 0.2 * np.ptp(inside) - 1))


class Plotted(NamedTuple):
    """A curve, with what tells it from the others in its view. `axes` is given by a record of labelled lists."""

    names: tuple[str, ...]
    function: Curve | SizeFunction
    axes: tuple[Quantity, Quantity] | None = None
    phase: str | None = None


def functions_of(result: Any) -> dict[str, list[Plotted]]:
    """The result's curves by the name of their view. Those in one sequence or dict share a view."""
    views: dict[str, list[Plotted]] = defaultdict(list)
    for path, plotted in _curves_in(result, (), ()):
        views[_VIEW_OF_FIELD.get(path, path)].append(plotted)
    return dict(views)


def _curves_in(holder: Any, fields: tuple[str, ...], names: tuple[str, ...]) -> Iterator[tuple[str, Plotted]]:
    """Each curve, with the dotted path of its field."""
    if isinstance(holder, Curve | SizeFunction):
        if is_curve(holder):
            yield ".".join(fields), Plotted(names, holder)
    elif isinstance(holder, tuple | list):
        for item, name in zip(holder, _names_of(holder, fields[-1]), strict=True):
            yield from _curves_in(item, fields, (*names, name))
    else:
        yield from _labelled_curves(holder, names)
        for key, item in (members(holder) or {}).items():
            way = (fields, (*names, key)) if isinstance(holder, Mapping) else ((*fields, key), names)
            yield from _curves_in(item, *way)


def _labelled_curves(record: Any, names: tuple[str, ...]) -> Iterator[tuple[str, Plotted]]:
    lists, said = labelled_lists(record), quantities(record)
    for name in lists[1:]:
        x, y, error = (getattr(record, field, None) for field in (lists[0], name, f"{name}_err"))
        curve = Curve(x=np.array(x, float), value=np.array(y, float), value_err=error)
        if is_curve(curve):
            texts = (value for value in (members(record) or {}).values() if isinstance(value, str))
            phase = next(
                (word for text in texts for word in re.findall(r"\w+", text) if word in PHASE_COLORS), None
            )
            yield name, Plotted(names, curve, (said[lists[0]], said[name]), phase)


def _names_of(items: Sequence[Any], field: str) -> list[str]:
    """Records go by their `label`, by the first field in which all differ, or else by number."""
    records = [members(item) or {} for item in items]
    if all(isinstance(record.get("label"), str) for record in records):
        return [record["label"] for record in records]
    for key in records[0] if records else ():
        names = [
            f"{in_words(key)} = {described(record[key])}" for record in records if is_scalar(record.get(key))
        ]
        if len(set(names)) == len(items):
            return names
    return [f"{in_words(field)} {position}" for position in range(1, len(items) + 1)]


def draw_functions(view: str, result: Any, pen: Pen, *, unit: Scale | None = None) -> None:
    """The curves of one view of `functions_of`."""
    curves = functions_of(result)[view]
    phases = [curve.phase for curve in curves]
    by_phase = set(phases) - {None} and max(map(phases.count, phases)) <= len(LOOKS)
    for index, (curve, color) in enumerate(zip(curves, colors(len(curves)), strict=True)):
        function, look = curve.function, SOLID if pen.alone else LOOKS[index % len(LOOKS)]
        if by_phase and pen.alone:
            color, look = PHASE_COLORS.get(curve.phase or "", GREY), LOOKS[phases[:index].count(curve.phase)]
        named = (
            ", ".join(curve.names) if len(curves) <= _MOST_NAMED or index in (0, len(curves) - 1) else None
        )
        if isinstance(function, SizeFunction):
            draw_size_function(pen.tinted(color), function, view, named, look, unit)
        elif curve.axes:
            _draw_labelled(pen.tinted(color), function, curve.axes, named, look, unit)
        else:
            x, y, error = function.x, function.value, function.value_err
            if view in _CURVE_LABELS and error is not None:
                x, y, error = merged(x, y, error, _FLUCTUATION_CLASSES)
            pen.tinted(color).function(x, y, error, named, look)
            x_label, y_label = _CURVE_LABELS.get(view, ("$x$", for_plot(in_words(view))))
            pen.ax.set(xlabel=x_label, ylabel=y_label)


def _draw_labelled(
    pen: Pen, curve: Curve, axes: tuple[Quantity, Quantity], name: str | None, look: Look, unit: Scale | None
) -> None:
    across, up = (unit.factor(axis.power) if unit else 1.0 for axis in axes)
    error = None if curve.value_err is None else curve.value_err * up
    pen.function(curve.x * across, curve.value * up, error, name, look)
    for letter, axis in zip("xy", axes, strict=True):
        symbol = (unit or Scale(1, "⟨σ⟩")).symbol(axis.power)
        label = f"{axis.label} ({for_plot(symbol)})" if axis.power else axis.label
        pen.ax.set(**{f"{letter}label": label} | ({f"{letter}scale": "log"} if axis.log else {}))
