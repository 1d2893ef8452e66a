"""The tangent-plane test: is there a phase whose free energy lies below the plane of the present ones?

Every stationary point of that distance has the densities of a present phase times exp(λ · basis), so the
search is in λ alone. It descends from gases, from liquids of all mean sizes, from liquids with a
second peak in the parent's tail, and along the softest modes.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeqrf, dgesv, dsyev

from polyframe.core.records import Array
from polyframe.core.stopping import stop_if_asked
from polyframe.theory.fluid import PACKINGS, State

# A phase counts as below the plane if it gains this much free energy per particle, in kT.
TOLERANCE = 1e-10

# Minima that are closer than this in ln ρ(σ) differ by far less than the tolerance, and count as one.
_SAME = 5e-4

# Exponential tilts of a size distribution, per standard deviation, away from it on either side.
_TILTS = 0.4 * 1.6 ** np.arange(14)
_APPROACH = 1.1 ** np.arange(-30.0, 1)[None]


class Trial(NamedTuple):
    """A phase with the densities of the plane's reference times exp(`tilt` · basis)."""

    tilt: Array
    state: State
    grand_potential: float


class TangentPlane:
    """The common tangent plane of some coexisting phases, or of a single one."""

    def __init__(self, phases: Sequence[State]) -> None:
        self.phases = sorted(phases, key=lambda phase: phase.eta)
        # The most dilute phase has its pressure to the most digits.
        self.reference = min(phases, key=lambda phase: phase.density)
        self.fluid, self.t = self.reference.fluid, self.reference.t
        self._upper = np.triu(np.ones_like(self.fluid.identity))
        largest, sizes = self.fluid.basis[:, -1], self.fluid.sizes
        self._to_tail = largest / largest.dot(largest)
        self._in_tail = 1.0 * (sizes >= 0.8 * sizes[-1] + 0.2 * self.fluid.rule.mean)

    def lowest(self, *, any_will_do: bool = False) -> Trial | None:
        """The phase that lies furthest below the plane, or None if the present phases are stable."""
        known = [self._tilt_of(phase) for phase in self.phases]
        best = None
        for start in self._starts():
            stop_if_asked()
            if trial := self._descend(self.trial(start), known):
                known.append(trial.tilt)
                if self.is_below(trial) and (best is None or trial.grand_potential < best.grand_potential):
                    best = trial
                    if any_will_do:
                        break
        return best

    def is_below(self, trial: Trial) -> bool:
        particles = trial.state.density + self.reference.density + abs(self.reference.pressure)
        return trial.grand_potential + self.reference.pressure < -TOLERANCE * particles

    def trial(self, tilt: Array) -> Trial:
        state = State(self.fluid, self.reference.ln_densities + tilt.dot(self.fluid.basis), self.t)
        linear = (tilt - self.reference.excess.mu).dot(state.moments)
        return Trial(tilt, state, float(linear - state.density + state.excess.value))

    def _tilt_of(self, phase: State) -> Array:
        return self.reference.excess.mu - phase.excess.mu

    def _starts(self) -> Iterator[Array]:
        tilts = [self._tilt_of(phase) for phase in self.phases]
        families = [self.reference.excess.mu[None]]  # the ideal gas
        thin_tail = self._in_tail.dot(self.fluid.shares * self.fluid.volumes) < 5e-3 * self.fluid.mean_volume
        for phase, tilt in zip(self.phases, tilts, strict=True):
            sized = self._size_tilts(phase)
            families += [tilt + sized, tilt + self._tail_tilts(phase.ln_densities, (0.3, 0.8), 0.5)]
            for shift in sized[1:] if thin_tail else ():
                shifted = phase.ln_densities + shift.dot(self.fluid.basis)
                families.append(tilt + shift + self._tail_tilts(shifted, (0.5, 0.9), 1e-3))
        families += [((left + right) / 2)[None] for left, right in pairwise(tilts)]
        yield from self._at_best_densities(np.concatenate(families))
        for phase, tilt in zip(self.phases, tilts, strict=True):
            curvatures, modes = phase.modes()
            if curvatures[0] < 0.3:
                reach = np.abs(modes[:, 0].dot(self.fluid.basis)) / (1 - np.log(phase.composition + 1e-300))
                step = modes[:, 0] * min(0.25, 0.5 / reach.max())
                for side in (step, -step):
                    moments = self.fluid.basis.dot(phase.densities * np.exp(side.dot(self.fluid.basis)))
                    if is_short_step(phase, moments):
                        yield tilt + side

    def _size_tilts(self, phase: State) -> Array:
        """Tilts that move the phase's mean size in steps, out to either end of the parent."""
        basis, shares = self.fluid.basis, phase.composition
        direction = basis.dot(self.fluid.shares * self.fluid.sizes)
        direction[0] = 0
        size = direction.dot(basis)
        mean = shares.dot(size)
        spread = math.sqrt(shares.dot((size - mean) ** 2))
        strengths = [0.0]
        if spread > 1e-9 * self.fluid.rule.mean:
            for ladder in (_TILTS / spread, -_TILTS / spread):
                tilted = _normalised(phase.ln_densities + np.outer(ladder, size))[0]
                last = mean
                for strength, moved in zip(ladder.tolist(), tilted.dot(size).tolist(), strict=True):
                    if abs(moved - last) > max(0.3 * abs(last - mean), 0.06 * self.fluid.rule.mean):
                        strengths.append(strength)
                        last = moved
        return np.outer(strengths, direction)

    def _tail_tilts(self, ln_densities: Array, shares: Sequence[float], at_most: float) -> Array:
        """Tilts that leave the common sizes nearly alone, and raise a second peak at the largest.

        That peak gets each of the `shares` of the particles' volume, if it now has `at_most` this much.
        """
        ln_volumes = ln_densities + np.log(self.fluid.volumes)
        volumes = np.exp(ln_volumes - ln_volumes.max())
        if volumes.dot(self._in_tail) > at_most * volumes.sum():
            return np.empty((0, len(self._to_tail)))
        gains = np.linspace(0, ln_volumes.max() - ln_volumes[-1] + 3, 41)
        tilted = _normalised(ln_volumes + np.outer(gains, self._to_tail.dot(self.fluid.basis)))[0]
        chosen = {int(np.argmax(tilted.dot(self._in_tail) > share)) for share in shares} - {0}
        return np.outer(gains[sorted(chosen)], self._to_tail)

    def _at_best_densities(self, tilts: Array) -> Iterator[Array]:
        """Each composition, at every density that is a local minimum for it. The first may be a thin gas."""
        fluid, reference = self.fluid, self.reference
        shares, ln_totals = _normalised(reference.ln_densities + tilts.dot(fluid.basis))
        compositions = shares.dot(fluid.basis.T)
        densities = PACKINGS / shares.dot(fluid.volumes)[:, None]
        linear = ((tilts - reference.excess.mu) * compositions).sum(axis=1) - ln_totals - 1
        excess = fluid.excess.along_rays(compositions, densities, self.t)
        heights = densities * (linear[:, None] + np.log(densities) + excess)
        dips = np.argwhere((heights[:, 1:-1] < heights[:, :-2]) & (heights[:, 1:-1] <= heights[:, 2:]))
        if heights[0, 0] < heights[0, 1]:
            yield tilts[0] + min(0.0, math.log(densities[0, 0]) - ln_totals[0]) * fluid.identity[0]
        for ray, step in dips.tolist():
            yield tilts[ray] + (math.log(densities[ray, step + 1]) - ln_totals[ray]) * fluid.identity[0]

    def _descend(self, trial: Trial, known: Sequence[Array]) -> Trial | None:
        """Damped Newton steps down to a minimum. None if that is one of the `known` tilts."""
        if math.isnan(trial.grand_potential):
            return None
        fluid, others = self.fluid, np.array(known)
        for _ in range(200):
            state = trial.state
            if state.density < 1e-200:
                return None
            gradient = trial.tilt + state.excess.mu - self.reference.excess.mu
            # |root @ λ| is the root-mean-square change that λ makes in ln ρ(σ), over this phase's particles.
            weighted = fluid.basis * np.sqrt(state.densities / state.density)
            root = dgeqrf(weighted.T)[0][: len(gradient)] * self._upper
            coupling = state.density * state.excess.hessian.dot(root.T)
            softest = 1 + dsyev(root.dot(coupling), compute_v=0)[0][0]
            damping = max(0.0, 1e-9 - 2 * softest)
            step = -dgesv((1 + damping) * fluid.identity + coupling.dot(root), gradient)[2]
            move = root.dot(step)
            length = math.sqrt(move.dot(move))
            if not damping:
                if length < 0.2:
                    misses = (others - trial.tilt).dot(root.T) - move
                    if (misses * misses).sum(axis=1).min() < (0.1 * length + _SAME) ** 2:
                        return None
                if length < 1e-6:
                    return trial
            elif length < 0.05:
                step, length = step * 0.05 / (length + 1e-300), 0.05
            lower = self._line_search(trial, step, min(1.0, 2 / length))
            if lower is None:
                break
            trial = lower
        return trial

    def _line_search(self, trial: Trial, step: Array, share: float) -> Trial | None:
        fluid, state = self.fluid, trial.state
        change = step.dot(fluid.basis)
        drift = fluid.basis.dot(state.densities * change)
        for _ in range(25):
            moments = fluid.basis.dot(np.exp(state.ln_densities + share * change))
            scale = packing_correction(state, state.moments + share * drift, moments)
            if is_short_step(state, scale * moments):
                lower = self.trial(trial.tilt + share * step + math.log(scale) * fluid.identity[0])
                if lower.grand_potential < trial.grand_potential:
                    return lower
            share /= 2
        return None


def packing_correction(state: State, intended: Array, reached: Array) -> float:
    """The factor on the `reached` moments that gives a stiff phase the pressure of the `intended` ones.

    Moments are exponential in λ, and without this a step that changes a liquid's sizes would also crush it.
    """
    gradient = state.pressure_gradient
    if gradient.dot(state.moments) < 3 * state.density:
        return 1.0
    factor = float(gradient.dot(intended) / gradient.dot(reached))
    return factor if 0.1 < factor < 10 else 1.0


def is_short_step(state: State, moments: Array) -> bool:
    """Whether a solver may go to these moments. Beyond a pole, a model's formula can be finite and very low.

    Close to a pole the curvature limits the step. A longer one must end at a density that is not jammed.
    """
    change, excess = moments - state.moments, state.fluid.excess
    cost = change.dot(state.excess.hessian).dot(change)
    if not (cost < 4 * state.density and 0 < moments[0] < 10 * state.density):
        return False
    if change.dot(change) < 0.05 * state.density**2 or moments[0] < 1e-12:
        return True
    return bool(
        excess.along_rays(moments[None] / moments[0], moments[0] * _APPROACH, state.t)[0, -1] < np.inf
    )


def _normalised(ln_densities: Array) -> tuple[Array, Array]:
    """Each row as shares that sum to 1, and ln of its sum."""
    peaks = ln_densities.max(axis=1)
    shares = np.exp(ln_densities - peaks[:, None])
    totals = shares.sum(axis=1)
    return shares / totals[:, None], peaks + np.log(totals)
