"""Records as the plain data of strict JSON."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from polyframe.core.scales import scale_of


def plain(value: Any) -> Any:
    """A record loses its None and bulk fields, and NaN and ±∞ become None. A result gains its scale."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if attrs.has(type(value)):
        fields = (field.name for field in attrs.fields(type(value)) if not field.metadata.get("bulk"))
        data = {name: plain(item) for name in fields if (item := getattr(value, name)) is not None}
        if scale := scale_of(value):
            data["parent_scale" if "scale" in data else "scale"] = scale._asdict()
        return data
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind in "biu" or (value.dtype.kind == "f" and np.isfinite(value).all()):
            return value.tolist()
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, complex):
        return [plain(value.real), plain(value.imag)]
    return value.hex() if isinstance(value, bytes) else value
