"""Phase splits: the phase that lies lowest under the tangent plane is added, until none does."""

import math
from collections.abc import Sequence

import numpy as np

from polyframe.core.errors import ConvergenceError
from polyframe.core.records import Array
from polyframe.core.results import Split
from polyframe.theory.fluid import UNIT_VOLUME, Fluid
from polyframe.theory.reliability import cutoff_warnings, packing_warnings, require_resolved, volume_of
from polyframe.theory.split.lever_rules import Accessibility, ExactRule, MomentRule
from polyframe.theory.split.partition import Partition, Sample, arrange, minimise
from polyframe.theory.stability.tangent_plane import TangentPlane, Trial
from polyframe.theory.tabulation import Table, beta_p

_MOST_ROUNDS = 60

# A step costs as the cube of the number of phases, so a longer cascade would take hours.
_MOST_PHASES = 20

# The share of the volume below which a new phase may gain less than the rounding of the total.
_MINUTE = 1e-9

# A phase that is thinner than the sample by this factor.
_VACUUM = 1e-12


def equilibrium(sample: Sample) -> Partition:
    """The globally stable split."""
    partition = Partition.single(sample)
    for _ in range(_MOST_ROUNDS):
        plane = TangentPlane(partition.phases)
        newcomer = plane.lowest()
        if newcomer is None:
            if any(phase.modes()[0][0] < -1e-9 for phase in partition.phases):
                raise ConvergenceError(
                    "A phase is unstable, but so near a critical point that its parts cannot be told apart."
                )
            return partition
        if len(partition.phases) >= _MOST_PHASES:
            raise ConvergenceError(
                f"The parent splits into more than {_MOST_PHASES} phases, each of a narrow range of sizes. Lower its "
                "cutoff or the density, or raise the temperature."
            )
        larger = _with_phase(partition, partition.phases.index(plane.reference), newcomer)
        partition = minimise(larger)
    if larger.fractions[-1] < _MINUTE:
        raise ConvergenceError(
            f"Beside {len(partition.phases)} phases, one more with η = {larger.phases[-1].eta:.3g} would form from "
            "one of the parent's far tails, but in so minute an amount that its gain is lost in rounding. Lower the "
            "parent's cutoff, or raise its `lower`."
        )
    raise ConvergenceError(
        f"New phases still appeared after {_MOST_ROUNDS} rounds, when there were {len(partition.phases)}."
    )


def _with_phase(partition: Partition, reference: int, newcomer: Trial) -> Partition:
    """Add so little of a phase that it leaves the others nearly as they are."""
    sample, state = partition.sample, newcomer.state
    enrichment = np.exp(state.ln_densities - sample.fluid.ln_shares).dot(state.composition) / sample.density
    fraction = 0.1 / max(1.0, enrichment)
    phases = [*partition.phases, state]
    for _ in range(40):
        exponents = np.vstack([partition.exponents, partition.exponents[reference] + newcomer.tilt])
        exponents[-1, 0] += math.log(fraction / (1 - fraction) / partition.fractions[reference])
        fractions = np.append(partition.fractions * (1 - fraction), fraction)
        intended = np.array([phase.moments for phase in phases])
        # A vacuum takes no particles from the others, so it gains only by compressing them.
        intended[:-1] /= 1 - fraction if enrichment < _VACUUM else 1
        larger = arrange(sample, exponents, fractions, phases, intended)
        if larger and partition.is_above(larger):
            return larger
        fraction /= 4
    raise ConvergenceError(f"A new phase with η = {state.eta:.3g} is needed, but could not be given room.")


def approximate(fluid: Fluid, density: float, t: float, extra_moments: int) -> Partition:
    """The split by the moment free energy.

    Each extra weight is the logarithm of the factor by which the previous split misses the lever rule.
    """
    extras: list[Accessibility] = []
    while True:
        partition = equilibrium(Sample(fluid, MomentRule(fluid, tuple(extras)), density, t))
        if len(extras) == extra_moments or misplaced(partition) < 1e-10:
            return partition
        extras.append(Accessibility.of(partition.phases, partition.fractions))


def misplaced(partition: Partition) -> float:
    """∫ |Σ xᵅ ρᵅ(σ) − ρ⁰(σ)| dσ over the parent's density: how far a split misses the lever rule."""
    return float(partition.sample.fluid.shares.dot(np.abs(np.exp(partition.ln_ratios).sum(axis=0) - 1)))


def split(fluid: Fluid, n: float, t: float, extra_moments: int | None) -> tuple[Split, Partition]:
    density = n * UNIT_VOLUME
    if extra_moments is None:
        partition = equilibrium(Sample(fluid, ExactRule(fluid), density, t))
    else:
        partition = approximate(fluid, density, t, extra_moments)
    phases, fractions = partition.phases, partition.fractions
    potentials = Accessibility.of(phases, fractions).potentials

    def ln_activity(weights: Array) -> Array:
        return partition.sample.rule.ln_activity(phases, fractions, density, weights)

    require_resolved(fluid, lambda each: ln_activity(each.weights) - potentials.dot(each.weights))
    table = Table(fluid)
    on_table = table.ln_parent + ln_activity(table.weights)
    records = [table.phase(phase, on_table, x) for phase, x in zip(phases, fractions.tolist(), strict=True)]
    rising = tuple(sorted(records, key=lambda phase: phase.eta))
    return Split(n=n, phases=rising, beta_p=beta_p(phases), beta_mu=table.beta_mu(on_table)), partition


def doubts(fluid: Fluid, partitions: Sequence[Partition]) -> list[str]:
    """The warnings that a scan of splits deserves."""
    cut = (
        warning
        for each in partitions
        for warning in cutoff_warnings(
            each.sample.fluid,
            [volume_of(f"a phase at n = {each.sample.density / UNIT_VOLUME:.4g}", p) for p in each.phases],
        )
    )
    warnings = [warning] if (warning := next(cut, None)) else []
    warnings += packing_warnings(fluid, (phase.eta for each in partitions for phase in each.phases))
    if any(isinstance(each.sample.rule, MomentRule) for each in partitions):
        warnings.append(
            "This is the moment approximation: the phases miss the parent's size distribution by up to "
            f"{max(map(misplaced, partitions)):.1e} of its particles. Leave out extra_moments for the exact split."
        )
    return warnings
