"""The base of every task's answer."""

from typing import TYPE_CHECKING, Any, cast

import attrs

from polyframe.core.presenter import presenter
from polyframe.core.records import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# Without slots, so that a result can be another record as well, as a state is a phase.
@attrs.frozen(kw_only=True, slots=False)
class Result(Record):
    """The answer to a task. `failures` names each piece that was asked for and did not converge."""

    warnings: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the result on the given matplotlib axes, or on new ones."""
        return cast("Axes", presenter().plot(self, ax, **options))

    def to_frame(self, table: str | None = None) -> Any:
        """The main table as a pandas DataFrame, or the one named, such as "summary" or "diagnostics"."""
        return presenter().data_frame(self, table)

    def _repr_html_(self) -> str:
        return presenter().html_tables(self)
