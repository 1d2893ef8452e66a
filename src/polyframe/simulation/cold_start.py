"""The first chart of two phases, from nothing: ln p(m) is surveyed outwards until it falls away at both ends."""

import attrs
import numpy as np

from polyframe.core.errors import ConvergenceError
from polyframe.core.records import Array
from polyframe.simulation import nepr, walks
from polyframe.simulation.chart import OVERLAP, Chart, balanced_chart, widened
from polyframe.simulation.crew import Crew
from polyframe.simulation.ensemble.microstates import Bias
from polyframe.simulation.estimators import landscape
from polyframe.simulation.repair import survey_length
from polyframe.simulation.sampling import stuck_error
from polyframe.simulation.system import Walker

# How far ln p must have fallen from a peak at the end of the survey.
FALL = 5.0
# The search gives up at this multiple of the starting density, or after this many failed surveys.
DENSEST = 4.5
MOST_MISSES = 12


def cold_start(crew: Crew, temperature: float, density: float) -> Chart:
    """A chart at this temperature, starting from a density between those of the phases."""
    basis, centre = crew.system.basis, density * crew.system.volume
    fields, walker = nepr.refine(crew, 1 / temperature, density)
    if not crew.system.sampler.biased:
        m = np.arange(int(widened(basis, centre, 2)), dtype=float)
        return Chart(
            fields=fields, walkers=(walker,), ln_p=-0.5 * (m - centre) ** 2 / (basis.spread * centre)
        )
    m, ln_p, walkers = np.array([np.rint(centre)]), np.zeros(1), [walker]
    spans = [(widened(basis, centre, -0.5), widened(basis, centre, 0.5))]
    misses = 0
    while spans:
        crew.context.progress(None, "finding weights")
        guess = landscape.continued(m, ln_p, int(spans[-1][1] + m[-1])) if len(m) > 1 else None
        jobs = []
        for first, last in spans:
            states = np.arange(int(first), int(last) + 1)
            bias = Bias(
                first=int(first), ln_weights=np.zeros(len(states)) if guess is None else -guess[states]
            )
            walker = Chart(fields=fields, walkers=tuple(walkers)).walker_near((first + last) / 2)
            jobs.append(crew.job(fields, bias, walker, survey_length(walker)))
        for job, leg in zip(jobs, crew.work(walks.survey, jobs), strict=True):
            assert job.bias is not None
            assert leg.ln_p is not None
            seen = np.flatnonzero(np.isfinite(leg.ln_p))
            m, ln_p = _stitched(m, ln_p, job.bias.first + seen.astype(float), leg.ln_p[seen])
            if len(seen) < 0.7 * len(leg.ln_p):
                walkers = [_slower(one, job.bias) for one in [*walkers, leg.walker]]
                misses += 1
                if misses > MOST_MISSES:
                    raise stuck_error(crew, fields, leg.walker.macrostate)
            else:
                walkers.append(leg.walker)
        if m[-1] > DENSEST * centre + 30:
            raise ConvergenceError(
                f"no liquid was found at T = {temperature:.4g} that could coexist with a gas"
            )
        spans = _open_ends(crew, m, ln_p)
    centres, heights = landscape.profile(m, ln_p)
    return balanced_chart(basis, fields, centres, landscape.smoothed(heights), tuple(walkers))


def _slower(walker: Walker, bias: Bias) -> Walker:
    inside = bias.first <= walker.macrostate <= bias.last
    return attrs.evolve(walker, sweeps=2 * walker.sweeps) if inside else walker


def _stitched(m: Array, ln_p: Array, new_m: Array, new_ln_p: Array) -> tuple[Array, Array]:
    """A known stretch of ln p, continued by one that overlaps it."""
    if len(m) == 1 and len(new_m) > 1:
        return new_m, new_ln_p
    shared = (new_m >= m[0]) & (new_m <= m[-1])
    if not shared.any():
        return m, ln_p
    new_ln_p = new_ln_p + np.mean(np.interp(new_m[shared], m, ln_p) - new_ln_p[shared])
    seam = np.median(new_m[shared])
    if new_m[-1] > m[-1]:
        return np.append(m[m < seam], new_m[new_m >= seam]), np.append(
            ln_p[m < seam], new_ln_p[new_m >= seam]
        )
    if new_m[0] < m[0]:
        return np.append(new_m[new_m <= seam], m[m > seam]), np.append(
            new_ln_p[new_m <= seam], ln_p[m > seam]
        )
    return m, ln_p


def _open_ends(crew: Crew, m: Array, ln_p: Array) -> list[tuple[float, float]]:
    """The next window at each end where the widest p(m) has not yet died away."""
    basis = crew.system.basis
    if len(m) < 4:
        return [(widened(basis, m[0], -0.5), widened(basis, m[-1], 0.5))]
    balanced = landscape.smoothed(ln_p) + landscape.widest_tilt(m, ln_p) * m
    above = m > min(landscape.moments(m, balanced)[0], m[-1] - 0.5)
    spans = []
    if m[0] > 0 and balanced[0] > balanced[~above].max() - FALL:
        spans.append((widened(basis, m[0], OVERLAP - 1), widened(basis, m[0], OVERLAP)))
    if balanced[-1] > balanced[above].max() - FALL:
        spans.append((widened(basis, m[-1], -OVERLAP), widened(basis, m[-1], 1 - OVERLAP)))
    return spans
