"""The records in which theory and simulation give their answers.

Densities `n` are particles per unit volume and `beta_p` is P/kT. A field named `x_err` is the standard error of
`x`, and is None in a result of theory.

A free energy may have its own names for the volume fraction and for the variable that t stands for. A result
then holds them as `eta_name` and `control_name`, and each `temperature` has that variable's value beside it, as
`control`. Otherwise all three are None.
"""

from typing import Any, Literal

import attrs

from polyframe.core.records import Array, Record, array_field, bulk_field
from polyframe.core.result import Result


@attrs.frozen(kw_only=True)
class SizeFunction(Record):
    """A function of size. Where `discrete` is true, σ is a discrete size and a density is a plain share."""

    sigma: Array = array_field()
    value: Array = array_field()
    value_err: Array | None = array_field(optional=True)
    discrete: Any = array_field(optional=True)


@attrs.frozen(kw_only=True)
class Curve(Record):
    """A measured function of one variable, such as the probability density p(n)."""

    x: Array = array_field()
    value: Array = array_field()
    value_err: Array | None = array_field(optional=True)


@attrs.frozen(kw_only=True)
class Snapshot(Record):
    """The particles in a periodic cube: `positions` (N, 3) in [0, side), and diameters `sizes` (N,)."""

    side: float
    positions: Array = array_field()
    sizes: Array = array_field()


@attrs.frozen(kw_only=True)
class Phase(Record):
    """One homogeneous phase. `energy` is per particle, and `distribution` is normalised to 1.

    In a phase split, `fraction` is the share of the sample's volume that the phase fills.
    """

    n: float
    n_err: float | None = None
    eta: float
    eta_err: float | None = None
    mean: float
    mean_err: float | None = None
    delta: float
    delta_err: float | None = None
    energy: float
    energy_err: float | None = None
    fraction: float | None = None
    fraction_err: float | None = None
    distribution: SizeFunction
    snapshots: tuple[Snapshot, ...] = bulk_field(())


@attrs.frozen(kw_only=True)
class DiagramPoint(Record):
    """A point on the parent's dilution line."""

    temperature: float
    temperature_err: float | None = None
    n: float
    n_err: float | None = None
    eta: float
    eta_err: float | None = None
    control: float | None = None


@attrs.frozen(kw_only=True)
class Diagnostics(Record):
    """How well one simulated state was sampled.

    `round_trips` is the fewest that any window made between its ends. `parent_deviation` is the worst gap
    between the measured and the parent's size distribution, in standard errors. `discarded` is the share of
    the samples that were dropped as equilibration.
    """

    acceptance: dict[str, float]
    independent_samples: float
    round_trips: int | None = None
    windows: int = 1
    parent_deviation: float
    discarded: float


@attrs.frozen(kw_only=True)
class VolumeEstimate(DiagramPoint):
    """The apparent critical point in one box, where `order_parameter`, p(M) at unit variance, fits Ising's."""

    volume: float
    mixing: float
    mixing_err: float
    order_parameter: Curve
    ising: Curve
    diagnostics: Diagnostics


@attrs.frozen(kw_only=True)
class CriticalPointResult(Result):
    """The critical point. A simulation also gives its `estimates`, one for each volume.

    Where theory finds several, `critical_points` has them all, this one first.
    """

    temperature: float
    temperature_err: float | None = None
    n: float
    n_err: float | None = None
    eta: float
    eta_err: float | None = None
    estimates: tuple[VolumeEstimate, ...] | None = None
    trials: int | None = None
    cpu_seconds: float | None = None
    critical_points: tuple[DiagramPoint, ...] | None = None
    control: float | None = None
    eta_name: str | None = None
    control_name: str | None = None


@attrs.frozen(kw_only=True)
class SpinodalResult(Result):
    """The limit of the parent's local stability, in rising density.

    `maximum` is the tip of the region that holds `critical`: its lowest t, if that region opens on heating.
    Where there are several regions, `curves` lists the indices of the `points` along each one's edge.
    """

    points: tuple[DiagramPoint, ...]
    maximum: DiagramPoint
    critical: DiagramPoint | None = None
    critical_points: tuple[DiagramPoint, ...] | None = None
    curves: tuple[tuple[int, ...], ...] | None = None
    eta_name: str | None = None
    control_name: str | None = None


@attrs.frozen(kw_only=True)
class CloudPoint(Record):
    """The onset of coexistence: the `cloud` phase has the parent's sizes, and the `shadow` is about to appear.

    `branch` is "gas" where the cloud phase has the lower `eta`. `beta_mu_ex` is βμ(σ) − ln ρ(σ) in the cloud
    phase. `stable` is false where a third phase pre-empts the point. At a given density, `separates_on`
    says which way the temperature must go for the shadow to grow.
    """

    temperature: float
    temperature_err: float | None = None
    branch: Literal["gas", "liquid"]
    cloud: Phase
    shadow: Phase
    beta_p: float
    beta_p_err: float | None = None
    beta_mu: SizeFunction
    beta_mu_ex: SizeFunction
    stable: bool | None = None
    diagnostics: Diagnostics | None = None
    separates_on: Literal["cooling", "heating"] | None = None
    control: float | None = None


@attrs.frozen(kw_only=True)
class CloudShadowResult(Result):
    """Cloud and shadow curves. At each temperature the gas points come first, and at each density the hottest.

    `maximum` is the tip of the region that holds `critical`: its lowest t, if that region opens on heating. In
    theory, `curves` lists the indices of the stable `points` along each connected boundary. A closed loop
    ends with its first index.

    `dense_points` bound a further region that begins only beyond η = 0.494, where hard spheres freeze.
    """

    points: tuple[CloudPoint, ...]
    critical: DiagramPoint | None = None
    maximum: DiagramPoint | None = None
    trials: int | None = None
    cpu_seconds: float | None = None
    dense_points: tuple[CloudPoint, ...] | None = None
    critical_points: tuple[DiagramPoint, ...] | None = None
    curves: tuple[tuple[int, ...], ...] | None = None
    eta_name: str | None = None
    control_name: str | None = None


@attrs.frozen(kw_only=True)
class Split(Record):
    """The phases, in rising `eta`, into which the parent separates at overall density `n`.

    A simulation that finds two phases adds `ln_p`, which is ln p(n) with the peaks weighted by the lever rule,
    the `barrier` between peaks of equal weight in kT, and the `surface_tension` in ε per unit area.
    """

    n: float
    phases: tuple[Phase, ...]
    beta_p: float
    beta_p_err: float | None = None
    beta_mu: SizeFunction | None = None
    ln_p: Curve | None = None
    barrier: float | None = None
    barrier_err: float | None = None
    surface_tension: float | None = None
    surface_tension_err: float | None = None
    diagnostics: Diagnostics | None = None


@attrs.frozen(kw_only=True)
class PhaseSplitResult(Result):
    """A scan along the dilution line at one temperature."""

    temperature: float
    states: tuple[Split, ...]
    critical: DiagramPoint | None = None
    trials: int | None = None
    cpu_seconds: float | None = None
    control: float | None = None
    eta_name: str | None = None
    control_name: str | None = None


@attrs.frozen(kw_only=True)
class HomogeneousState(Phase):
    """The parent as a single phase, whether or not it would stay one.

    `compressibility` is kT ∂n/∂P at fixed composition, and `compressibility_factor` is P/nkT. Both are 1 for
    an ideal gas. The phase is `locally_stable` outside the spinodal, and `stable` if no split lowers its free
    energy.
    """

    beta_p: float
    beta_mu: SizeFunction
    beta_mu_ex: SizeFunction
    compressibility: float
    compressibility_factor: float
    locally_stable: bool
    stable: bool


@attrs.frozen(kw_only=True)
class EquationOfStateResult(Result):
    """The unseparated parent along its dilution line, at one temperature."""

    temperature: float
    states: tuple[HomogeneousState, ...]
    critical: DiagramPoint | None = None
    control: float | None = None
    eta_name: str | None = None
    control_name: str | None = None


@attrs.frozen(kw_only=True)
class StateResult(Phase, Result):
    """One simulated phase, with the distributions of its density, volume fraction, energy E and E/N."""

    temperature: float
    beta_p: float
    beta_p_err: float
    beta_mu: SizeFunction
    beta_mu_ex: SizeFunction
    p_n: Curve
    p_eta: Curve
    p_energy: Curve
    p_u: Curve
    diagnostics: Diagnostics
    trials: int
    cpu_seconds: float
    samples: Any = bulk_field()


@attrs.frozen(kw_only=True)
class SweepResult(Result):
    """One result for each step of a sweep, or None where that step failed.

    `values` holds the swept values, and `deltas` the parent's δ at each step.
    """

    values: dict[str, tuple[Any, ...]]
    deltas: tuple[float, ...] | None = None
    results: tuple[Result | None, ...]
