"""How the critical point and the spinodal's maximum leave the monodisperse one, to order δ²."""

from collections.abc import Sequence

import attrs
import numpy as np

from polyframe.core.errors import ConvergenceError
from polyframe.core.parts import FreeEnergy, Parent
from polyframe.core.records import Array, Record
from polyframe.core.result import Result
from polyframe.core.results import DiagramPoint
from polyframe.theory.criticality import spinodal
from polyframe.theory.criticality.critical import main_critical_point
from polyframe.theory.fluid import UNIT_VOLUME, Fluid
from polyframe.theory.tabulation import diagram_point


@attrs.frozen(kw_only=True)
class Shift(Record):
    """For each quantity X of a point, the c in X(δ) = X(0) [1 + c δ² + …]."""

    temperature: float
    n: float
    eta: float


@attrs.frozen(kw_only=True)
class ShiftsResult(Result):
    """The `monodisperse` critical point, and the shifts of the `critical` point and the spinodal's `maximum`."""

    monodisperse: DiagramPoint
    critical: Shift
    maximum: Shift
    eta_name: str | None = None
    control_name: str | None = None


@attrs.frozen
class TwoSizes(Parent):
    """Sizes 1 ± δ in equal shares. To order δ² it stands for every parent, and it has no odd orders."""

    delta: float

    @property
    def support(self) -> tuple[float, float]:
        return 1 - self.delta, 1 + self.delta

    @property
    def atoms(self) -> Sequence[tuple[float, float]]:
        return [(size, 0.5) for size in self.support]

    def density(self, sigma: Array) -> Array:
        return np.zeros_like(sigma)


def shifts(model: FreeEnergy) -> ShiftsResult:
    """By Richardson extrapolation in δ² of the exact points of narrow parents."""
    monodisperse = _points(model, 0.0)
    for narrowest in (4e-3, 1e-3, 2.5e-4):
        deltas = narrowest * np.array([1, 2, 3])
        slopes = np.array([(_points(model, delta) / monodisperse - 1).ravel() / delta**2 for delta in deltas])
        rough, fine = (np.polyfit(deltas[: k + 1] ** 2, slopes[: k + 1], k)[-1] for k in (1, 2))
        if np.allclose(rough, fine, rtol=1e-6, atol=1e-6):
            critical, maximum = (
                Shift(temperature=t, n=n, eta=eta) for t, n, eta in fine.reshape(2, 3).tolist()
            )
            t, n, _ = monodisperse[0].tolist()
            origin = diagram_point(Fluid(TwoSizes(0.0), model), n * UNIT_VOLUME, t)
            return ShiftsResult(monodisperse=origin, critical=critical, maximum=maximum)
    raise ConvergenceError(
        "The shifts are not of order δ²: the model's weights may not be smooth at size 1, or its "
        "spinodal may have a higher peak than the critical point's."
    )


def _points(model: FreeEnergy, delta: float) -> Array:
    """Temperature, n and η of the critical point, and of the spinodal's peak that is nearest to it."""
    fluid = Fluid(TwoSizes(delta), model)
    critical = main_critical_point(fluid)
    peak = spinodal.peak_of(fluid, critical)
    points = (diagram_point(fluid, point.density, point.t) for point in (critical, peak))
    return np.array([(point.temperature, point.n, point.eta) for point in points])
