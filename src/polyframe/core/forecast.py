"""What a task is expected to cost, before it is run."""

from collections.abc import Sequence

import attrs


@attrs.frozen(kw_only=True)
class Forecast:
    """CPU `seconds` and peak `megabytes` on this machine, and `warnings` of what may go wrong."""

    seconds: float
    megabytes: float
    warnings: tuple[str, ...] = ()

    @classmethod
    def of_all(cls, forecasts: Sequence["Forecast"], scale: float = 1.0) -> "Forecast":
        """Of pieces that are run one after another, and stand for `scale` times as many."""
        return cls(
            seconds=scale * sum(one.seconds for one in forecasts),
            megabytes=max(one.megabytes for one in forecasts),
            warnings=tuple(dict.fromkeys(warning for one in forecasts for warning in one.warnings)),
        )
