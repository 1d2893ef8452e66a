"""What a record holds, found without knowing its class, so that a plugin's results are reported too."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeAlias, TypeVar

import attrs
import numpy as np

from polyframe.core.errors import InputError
from polyframe.core.lengths import power_of
from polyframe.core.records import Array
from polyframe.core.results import CriticalPointResult, Curve, Phase, SizeFunction, Split, SweepResult
from polyframe.core.scales import scale_of, swept_as_written
from polyframe.core.units import Length, Scale, read_length
from polyframe.report.notation import Cell, Number, shown

T = TypeVar("T")

# A δ below this is rounding: all particles have one size.
NARROW = 1e-6

# The way from a record to something inside it: field names, dict keys and positions.
Trail: TypeAlias = tuple[str | int, ...]


def members(holder: Any, *, bulk: bool = False) -> dict[str, Any] | None:
    """The fields of a record or the items of a dict, and None for anything else."""
    if isinstance(holder, Mapping):
        return {str(key): value for key, value in holder.items()}
    if attrs.has(type(holder)):
        fields = attrs.fields(type(holder))
        return {f.name: getattr(holder, f.name) for f in fields if bulk or not f.metadata.get("bulk")}
    return None


def find(holder: Any, kind: type[T], *, bulk: bool = False, trail: Trail = ()) -> Iterator[tuple[Trail, T]]:
    """Every record of the given class inside `holder`, with the way to it."""
    if isinstance(holder, kind):
        yield trail, holder
    elif isinstance(holder, tuple | list):
        for position, item in enumerate(holder):
            yield from find(item, kind, bulk=bulk, trail=(*trail, position))
    elif holder is not None and not isinstance(holder, float | str | np.ndarray):
        for name, value in (members(holder, bulk=bulk) or {}).items():
            yield from find(value, kind, bulk=bulk, trail=(*trail, name))


class Quantity(NamedTuple):
    """What a record's field says of itself: its axis `label`, the `power` of length in it, and a `log` scale."""

    label: str | None = None
    power: int = 0
    log: bool = False


def quantities(record: Any) -> dict[str, Quantity]:
    """By the field's name, for the fields that say anything."""
    fields = attrs.fields(type(record)) if attrs.has(type(record)) else ()
    said = {
        f.name: Quantity(f.metadata.get("label"), power_of(f) or 0, bool(f.metadata.get("log")))
        for f in fields
    }
    if isinstance(record, Phase):
        said["mean"] = Quantity(power=1)
    return {name: quantity for name, quantity in said.items() if any(quantity)}


def labelled_lists(record: Any) -> list[str]:
    """The fields that make a record a set of curves: equally long labelled lists, the abscissa first."""
    names = [name for name, quantity in quantities(record).items() if quantity.label]
    names = [name for name in names if np.ndim(getattr(record, name)) == 1]
    same = [name for name in names if len(getattr(record, name)) == len(getattr(record, names[0]))]
    return same if len(same) > 1 else []


def abscissae(curve: Curve | SizeFunction) -> Array:
    return curve.x if isinstance(curve, Curve) else curve.sigma


def is_curve(value: Any) -> bool:
    """Whether the value is a `Curve` or a `SizeFunction`, with one real value for each abscissa."""
    if not isinstance(value, Curve | SizeFunction):
        return False
    x = abscissae(value)
    arrays = [x, value.value, *([] if value.value_err is None else [value.value_err])]
    return all(a is not None and a.ndim == 1 and a.shape == x.shape and a.dtype.kind in "iuf" for a in arrays)


def is_scalar(value: Any) -> bool:
    """Whether the value fits in one cell of a table."""
    return isinstance(value, str | Real | np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0)


def cell(value: Any, error: Any = None) -> Cell:
    """A field's value as a table's cell."""
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Integral) and error is None:
        return int(value)
    if isinstance(value, Real):
        return Number(float(value), None if error is None else float(error))
    return described(value)


def described(value: Any) -> str:
    """A short text for any value. A part reads as "schulz(z=5, cutoff=3)"."""
    if value is None:
        return "none"
    if isinstance(value, np.ndarray) and value.size > 6:
        return f"array of shape {value.shape}"
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(described, value))}]"
    inner = members(value)
    if inner is None:
        return shown(cell(value)) if is_scalar(value) else str(value)
    kind = inner.pop("kind", "" if isinstance(value, Mapping) else type(value).__name__)
    settings = ", ".join(f"{name}={described(item)}" for name, item in inner.items() if item is not None)
    return f"{kind}({settings})" if kind and settings else str(kind) or settings


def number_at(holder: Any, path: str) -> Number | None:
    """The number that a dotted path names, such as "critical.eta" or "states.0.barrier", if there is one."""
    error = None
    for step in path.split("."):
        if isinstance(holder, tuple | list):
            inside = step.removeprefix("-").isdecimal() and -len(holder) <= int(step) < len(holder)
            holder, error = holder[int(step)] if inside else None, None
        else:
            inner = members(holder) or {}
            holder, error = inner.get(step), inner.get(f"{step}_err")
    if isinstance(holder, bool) or not isinstance(holder, Real):
        return None
    return Number(float(holder), float(error) if isinstance(error, Real) else None)


def is_simulated(result: Any) -> bool:
    """Whether the numbers are measured, and so in the simulation's units and with error bars."""
    if isinstance(result, SweepResult):
        return any(is_simulated(step) for step in result.results)
    return getattr(result, "trials", None) is not None


class Words(NamedTuple):
    """What results call their volume fraction and their control variable, and whether their t is kT/ε."""

    eta: str | None = None
    control: str | None = None
    thermal: bool = False


def words_of(results: Iterable[Any]) -> Words:
    """The words that all of these results share. The steps of a sweep count as results."""
    each = [
        words_of(filter(None, result.results))
        if isinstance(result, SweepResult)
        else Words(
            getattr(result, "eta_name", None), getattr(result, "control_name", None), is_simulated(result)
        )
        for result in results
    ]
    eta, control = ({words[index] for words in each} for index in (0, 1))
    shared: Any = [names.pop() if len(names) == 1 else None for names in (eta, control)]
    return Words(shared[0], shared[1], any(words.thermal for words in each))


def in_words(key: str) -> str:
    """A key of a study or a field's name for a legend or an axis, such as "well depth" for "potential.well_depth"."""
    known = {
        "delta": "polydispersity δ",
        "eta": "volume fraction",
        "n": "density",
        "z": "Schulz z",
        "mean": "parent's mean size",
    }
    role, _, name = key.partition(".")
    name = name if name and role in ("parent", "potential", "sampler", "free_energy") else key
    return known.get(name, name.replace("_", " ").replace(".", " "))


def critical_temperature(result: Any) -> float | None:
    """The Tc of the fluid that a result describes, where the result holds it."""
    path = "temperature" if isinstance(result, CriticalPointResult) else "critical.temperature"
    found = number_at(result, path)
    return None if found is None else found.value


def overall_eta(state: Split) -> float:
    """The volume fraction of the whole sample."""
    return sum(phase.eta * (1.0 if phase.fraction is None else phase.fraction) for phase in state.phases)


def distinct_widths(sweep: SweepResult) -> tuple[float, ...] | None:
    """The parent's δ at each step, if it is enough to tell the steps apart."""
    deltas = sweep.deltas
    return deltas if deltas and len({f"{delta:.3g}" for delta in deltas}) == len(deltas) > 1 else None


def unit_of(result: Any) -> Scale | None:
    """The scale in which to draw a result. A sweep whose steps each have their own goes by its first."""
    steps = [step for step in result.results if step is not None] if isinstance(result, SweepResult) else []
    scales = list(map(scale_of, steps))
    return scale_of(result) or (scales[0] if scales and all(scales) else None)


def unit_of_step(step: Any, unit: Scale | None) -> Scale | None:
    """A step's own scale, on an axis that is in the sweep's `unit`."""
    own = scale_of(step)
    return own if unit and own and own.unit == unit.unit else unit


def swept_values(sweep: SweepResult) -> dict[str, Any]:
    """The swept values by key, with lengths as the user wrote them."""
    return {**sweep.values, **swept_as_written(sweep)}


def swept_in_one_unit(sweep: SweepResult, key: str) -> list[Length]:
    """The values of a key that was swept through lengths with units. For any other key there are none."""
    written = swept_values(sweep).get(key, ())
    for power in (1, -1, 3, -3) if any(map(scale_of, sweep.results)) else ():
        with suppress(InputError, StopIteration):
            first = read_length(next(value for value in written if value != 0), power)
            zero = Length(Fraction(), first.unit, power)
            return [read_length(value or zero, power).in_unit_of(first) for value in written]
    return []


def step_labels(sweep: SweepResult) -> list[str]:
    """As much of what was set at each step as tells it from the others, such as "cutoff = 3"."""

    def setting(name: str, value: Any) -> str:
        return described(value) if members(value) is not None else f"{in_words(name)} = {described(value)}"

    if (first := next(iter(sweep.values), None)) == "parent.delta" and len(set(sweep.values[first])) == len(
        sweep.results
    ):
        return [f"δ = {described(delta)}" for delta in sweep.values[first]]
    if first == "parent" and (widths := distinct_widths(sweep)):
        kinds = [(members(parent) or {}).get("kind", "parent") for parent in sweep.values["parent"]]
        return [
            f"{kind}, δ = {w:.3g}" if w > NARROW else str(kind) for kind, w in zip(kinds, widths, strict=True)
        ]
    columns = [[setting(name, value) for value in values] for name, values in swept_values(sweep).items()]
    telling = [column for column in columns if len(set(column)) == len(column)][:1]
    return [", ".join(column[step] for column in telling or columns) for step in range(len(sweep.results))]
