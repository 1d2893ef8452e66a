"""What a task is expected to cost, before it is run."""

import attrs


@attrs.frozen(kw_only=True)
class Forecast:
    """CPU `seconds` and peak `megabytes` on this machine, and `warnings` of what may go wrong."""

    seconds: float
    megabytes: float
    warnings: tuple[str, ...] = ()
