"""A sample divided among a given number of phases, and the descent of its free energy to a minimum."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from polyframe.core.errors import ConvergenceError
from polyframe.core.records import Array
from polyframe.core.stopping import stop_if_asked
from polyframe.theory.fluid import Fluid, State
from polyframe.theory.split.lever_rules import ExactRule, LeverRule
from polyframe.theory.stability.steps import is_short_step, packing_correction

_MOST_STEPS = 600

# A phase with less than this share of the sample's density at every size is a vacuum to the others.
_IDLE = 1e-8


class Sample(NamedTuple):
    fluid: Fluid
    rule: LeverRule
    density: float
    t: float


class Partition:
    """Phases with the `exponents` uᵅ of the lever rule, which fill the `fractions` xᵅ of the volume."""

    def __init__(self, sample: Sample, exponents: Array, fractions: Array, ln_ratios: Array) -> None:
        self.sample, self.exponents, self.fractions, self.ln_ratios = sample, exponents, fractions, ln_ratios
        ln_factors = ln_ratios + np.log(sample.density / fractions)[:, None]
        self.phases = [State(sample.fluid, sample.fluid.ln_shares + row, sample.t) for row in ln_factors]
        terms = [
            (phase.densities.dot(row), phase.excess.value)
            for phase, row in zip(self.phases, ln_factors, strict=True)
        ]
        self.free_energy = float(fractions.dot(terms).sum())
        self.rounding = 2e-14 * float(fractions.dot(np.abs(terms)).sum() + sample.density)

    @classmethod
    def single(cls, sample: Sample) -> "Partition":
        moments, nodes = sample.fluid.basis.shape
        return cls(sample, np.zeros((1, moments)), np.ones(1), np.zeros((1, nodes)))

    def is_above(self, other: "Partition") -> bool:
        """Whether the other has the lower free energy, or the same to within rounding."""
        if not abs(other.free_energy - self.free_energy) < self.rounding:
            return other.free_energy < self.free_energy
        (major, gain, particles), (other_major, other_gain, _) = self._minute(), other._minute()
        return major != other_major or not other_gain > gain + 1e-6 * particles

    def _minute(self) -> tuple[int, float, float]:
        """How many phases show in the total, and the free energy and particles of those too minute to.

        Such a phase gathers sizes from the parent's far tail. It is worth its distance from the others' tangent
        plane, plus the entropy of taking those sizes from them.
        """
        sample, x = self.sample, self.fractions
        particles = x * [phase.density for phase in self.phases]
        minute = particles < 1e-10 * sample.density
        if not minute.any() or not isinstance(sample.rule, ExactRule):
            return int((~minute).sum()), 0.0, 0.0
        main = int(particles.argmax())
        slopes, taken = self.slopes(main), np.exp(self.ln_ratios[minute]).sum(axis=0)
        ln_left = np.where(taken < 0.5, np.log1p(-taken), np.logaddexp.reduce(self.ln_ratios[~minute]))
        distances = (slopes * [np.append(phase.moments, 1) for phase in self.phases]).sum(axis=1)
        gain = x[minute].dot(distances[minute]) + sample.density * sample.fluid.shares.dot(ln_left + taken)
        return int((~minute).sum()), float(gain), float(particles[minute].sum())

    def slopes(self, main: int) -> Array:
        """∂F/∂(contents, volume) of each phase, when they come from the `main` one: (Δμ, −ΔP)."""
        slopes = np.array([np.append(phase.excess.mu, -phase.pressure) for phase in self.phases])
        slopes[:, :-1] += self.exponents
        slopes[:, 0] -= np.log(self.fractions)
        differences: Array = slopes - slopes[main]
        return differences


def arrange(
    sample: Sample, exponents: Array, fractions: Array, before: Sequence[State], intended: Array
) -> Partition | None:
    """A partition whose dense phases keep the pressure of their `intended` moments. None if it is too far
    from the phases as they were `before`."""
    fluid = sample.fluid
    ln_ratios = sample.rule.ln_ratios(exponents.dot(fluid.basis))
    held = sample.density * np.exp(ln_ratios + fluid.ln_shares).dot(fluid.basis.T)
    reached = held / fractions[:, None]
    moments, hessians = np.array([p.moments for p in before]), np.array([p.excess.hessian for p in before])
    fractions = fractions / packing_correction(moments, hessians, intended, reached)
    # The volume left over goes to the phases that are easiest to compress.
    moduli = [max(phase.pressure_gradient.dot(phase.moments), phase.density, 1e-300) for phase in before]
    softness = fractions / moduli
    fractions = fractions + (1 - fractions.sum()) * softness / softness.sum()
    if not (fractions > 0).all():
        return None
    if not all(map(is_short_step, before, held / fractions[:, None])):
        return None
    return Partition(sample, exponents, fractions, ln_ratios)


class _Step(NamedTuple):
    """Newton's step in the exponents, the fractions and each phase's moments."""

    exponents: Array
    fractions: Array
    moments: Array
    length: float
    damped: bool
    residual: float


def _newton_step(partition: Partition) -> _Step:
    """The variables are the contents and volumes of all phases but the largest, which takes the rest.

    They are scaled so that the entropy of sharing has unit curvature, whatever the size of a phase. Where the
    free energy is not convex, that curvature is raised until it is.
    """
    sample, phases, x = partition.sample, partition.phases, partition.fractions
    fluid, count, size = sample.fluid, len(phases), len(sample.fluid.basis)
    main = int(np.argmax(x * [phase.density for phase in phases]))
    to_all = np.delete(np.eye(count), main, axis=1)
    ratios = np.exp(partition.ln_ratios)
    response = np.eye(count)[:, None, :, None] * fluid.basis[:, None]
    depletion = sample.rule.depletion(ratios)
    response = response - depletion[:, :, None]
    response *= np.sqrt(sample.density * fluid.shares * ratios)
    independent = np.delete(response, main, axis=0).reshape((count - 1) * size, -1)
    root = np.asarray(np.linalg.qr(independent.T, mode="r"))
    to_all[main] = -1
    densities = np.array([phase.density for phase in phases])
    moments = np.array([phase.moments for phase in phases])
    # changes[α] takes the variables to the change in (contents, volume) of phase α.
    changes = np.zeros((count, size + 1, (count - 1) * (size + 1)))
    changes[:, :-1, : len(root)] = np.kron(to_all, fluid.identity).dot(root.T).reshape(count, size, -1)
    changes[:, -1, len(root) :] = to_all * np.delete(np.sqrt(x / (densities + densities[main])), main)
    slopes, curvatures = partition.slopes(main), np.empty((count, size + 1, size + 1))
    for alpha, phase in enumerate(phases):
        squeeze = phase.pressure_gradient
        curvatures[alpha, :-1, :-1] = phase.excess.hessian
        curvatures[alpha, :-1, -1] = curvatures[alpha, -1, :-1] = -squeeze
        curvatures[alpha, -1, -1] = squeeze.dot(phase.moments)
    forces = curvatures @ changes / x[:, None, None]
    hessian = np.einsum("aij,aik->jk", changes, forces)
    hessian[np.diag_indices(len(root))] += 1
    softest = np.linalg.eigvalsh(hessian)[0]
    damping = max(0.0, 1e-13 * np.abs(hessian).max() - 2 * softest)
    step = -np.linalg.solve(hessian + damping * np.eye(len(hessian)), np.einsum("aij,ai->j", changes, slopes))
    moved, balance = changes @ step, (slopes + forces @ step)[:, :-1]
    exponents = (balance[main] - balance) / (1 + damping)
    ln_change = (
        exponents.dot(fluid.basis)
        - np.einsum("ai,aik->k", exponents, depletion)
        - (moved[:, -1] / x)[:, None]
    )
    lengths = np.sqrt(np.vecdot([phase.composition for phase in phases], ln_change**2))
    # A gas that stays far thinner than the sample takes nothing from it, and may go all the way at once.
    ln_thickest = (
        np.array([phase.ln_densities for phase in phases]) + np.maximum(ln_change, 0) - fluid.ln_shares
    )
    is_idle = ln_thickest.max(axis=1) < math.log(_IDLE * sample.density)
    scale = densities + densities[main] + abs(phases[main].pressure)
    return _Step(
        exponents=exponents,
        fractions=moved[:, -1],
        moments=(moved[:, :-1] - moments * moved[:, -1:]) / x[:, None],
        length=float(lengths[~is_idle].max()),
        damped=softest < -1e-9,
        residual=max(
            float(np.abs(slopes[:, :-1]).max() / (1 + np.abs(partition.exponents).max())),
            float(np.abs(slopes[:, -1] / scale).max()),
        ),
    )


def _advance(partition: Partition, step: _Step) -> Partition | None:
    """Go along the step as far as the free energy falls. A phase whose volume reaches zero is dropped."""
    x, growth = partition.fractions, step.fractions / partition.fractions
    share = min(1.0, 1.5 / (step.length + 1e-300), 5 / max(growth.max(), 1e-300))
    vanishing = int(growth.argmin()) if share * growth.min() <= -1 else None
    if vanishing is not None:
        share = -1 / growth.min()
    moments = np.array([phase.moments for phase in partition.phases])
    for _ in range(30):
        kept = [alpha for alpha in range(len(x)) if alpha != vanishing]
        factors = 1 + share * growth[kept]
        exponents = (partition.exponents + share * step.exponents)[kept]
        exponents[:, 0] += np.log(factors) - (factors - 1)
        before = [partition.phases[alpha] for alpha in kept]
        intended = (moments + share * step.moments)[kept]
        lower = arrange(partition.sample, exponents, x[kept] * factors, before, intended)
        if lower and partition.is_above(lower):
            return lower
        share, vanishing = share / 2, None
    return None


def _merged(partition: Partition) -> Partition:
    """Two phases that have become the same are made one."""
    x, basis = partition.fractions.copy(), partition.sample.fluid.basis
    tilts = partition.exponents - np.outer(np.log(x), np.eye(len(basis))[0])
    for first, second in combinations(range(len(x)), 2):
        gap = (tilts[first] - tilts[second]).dot(basis)
        if all(partition.phases[alpha].composition.dot(gap**2) < 1e-8 for alpha in (first, second)):
            x[first] += x[second]
            tilts[:, 0] += np.log(x)
            exponents, sample = np.delete(tilts, second, axis=0), partition.sample
            return Partition(
                sample, exponents, np.delete(x, second), sample.rule.ln_ratios(exponents @ basis)
            )
    return partition


def minimise(partition: Partition) -> Partition:
    """The nearest minimum of the free energy, which may have fewer phases."""
    last, rounding = math.inf, partition.sample.fluid.rounding
    for _ in range(_MOST_STEPS):
        stop_if_asked()
        partition = _merged(partition)
        if len(partition.phases) == 1:
            return Partition.single(partition.sample)
        try:
            step = _newton_step(partition)
        except np.linalg.LinAlgError:
            break
        length = max(step.length, np.abs(step.fractions / partition.fractions).max())
        at_rounding = step.residual < 10 * rounding and last / 2 < length < 1e-3
        if not step.damped and (at_rounding or (step.residual < rounding and length < 1e-9)):
            return partition
        lower = _advance(partition, step)
        if lower is None:
            break
        partition, last = lower, length
    raise ConvergenceError(
        f"The split into {len(partition.phases)} phases did not converge. The smallest fills "
        f"{partition.fractions.min():.1g} of the volume, and the densest has "
        f"η = {max(phase.eta for phase in partition.phases):.3g}."
    )
