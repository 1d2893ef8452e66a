"""What a result knows of the laboratory's units.

The numbers in a result are reduced, and one stored result serves any scale. So the scale is no field: it is
attached to a result as a study hands it out, from the notes that the study keeps on each task.
"""

from collections.abc import Mapping
from typing import Any

from polyframe.core.units import Scale

_SCALE, _SWEPT = "_polyframe_scale", "_polyframe_swept"


def with_scale(result: Any, notes: Mapping[str, Any] | None) -> Any:
    """The result, marked with the scale in its task's notes. The steps of a sweep are marked too."""
    notes = notes or {}
    size, unit = notes.get("mean"), notes.get("unit")
    scale = Scale(size, unit) if isinstance(size, float) and isinstance(unit, str) and unit else None
    vars(result).update({key: x for key, x in ((_SCALE, scale), (_SWEPT, notes.get("swept"))) if x})
    if getattr(result, "stored_name", None) == "polyframe.SweepResult":
        for step, own in zip(
            result.results, notes.get("scales") or [scale] * len(result.results), strict=True
        ):
            if step is not None and own:
                vars(step)[_SCALE] = Scale(*own)
    return result


def scale_of(result: Any) -> Scale | None:
    """What size 1 stands for in a result of a study, such as `Scale(220.0, "nm")`, if its parent says so."""
    return getattr(result, _SCALE, None)


def swept_as_written(sweep: Any) -> Mapping[str, Any]:
    """The lengths that a sweep went through, by key, as the user gave them."""
    return getattr(sweep, _SWEPT, {})
