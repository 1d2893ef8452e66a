"""The shape of ln p(m) over the macrostates m = 0, 1, 2, ...: where its phases are, and how to balance them.

A tilt h multiplies p(m) by exp(h m). It is a change of chemical potential that costs no sampling, since the
biased simulation covers every macrostate.
"""

import numpy as np

from polyframe.core.errors import ConvergenceError
from polyframe.core.records import Array, Integers
from polyframe.simulation.estimators.mbar import ln_sum, normalised


def histogram(macrostate: Integers, ln_weights: Array) -> tuple[Array, Array]:
    """The macrostates that were visited, and ln of the summed weight of each."""
    top = np.full(int(macrostate.max()) + 1, -np.inf)
    np.maximum.at(top, macrostate, ln_weights)
    total = np.bincount(macrostate, np.exp(ln_weights - top[macrostate]))
    seen = np.flatnonzero(total)
    return seen.astype(float), top[seen] + np.log(total[seen])


def tilt_for_ratio(m: Array, ln_p: Array, cut: float, ln_ratio: float = 0.0) -> float:
    """The tilt at which the weight above `cut` is exp(ln_ratio) times the weight below it."""
    above = m > cut
    if above.all() or not above.any():
        raise ConvergenceError("the simulation has seen only one of the two phases")
    tilt, low, high = 0.0, -np.inf, np.inf
    for _ in range(200):
        upper, lower = (ln_p + tilt * m)[above], (ln_p + tilt * m)[~above]
        gap = ln_sum(upper) - ln_sum(lower) - ln_ratio
        if abs(gap) < 1e-9:
            break
        low, high = (low, tilt) if gap > 0 else (tilt, high)
        tilt -= gap / float(normalised(upper) @ m[above] - normalised(lower) @ m[~above])
        if not low < tilt < high:
            tilt = (low + high) / 2
    return float(tilt)


def widest_tilt(m: Array, ln_p: Array) -> float:
    """The tilt at which m varies most. Where there are two phases, they then have nearly equal weight."""
    if len(m) < 2:
        return 0.0
    cuts = np.linspace(m[0], m[-1], 14)[1:-1]
    tilts = [tilt_for_ratio(m, ln_p, cut) for cut in cuts]
    tilt = max(tilts, key=lambda h: moments(m, ln_p + h * m)[1])
    for _ in range(8):
        nearer = tilt_for_ratio(m, ln_p, np.clip(moments(m, ln_p + tilt * m)[0], m[0], m[-1] - 0.5))
        tilt = max(tilt, nearer, key=lambda h: moments(m, ln_p + h * m)[1])
    return tilt


def moments(m: Array, ln_p: Array) -> tuple[float, float, float]:
    """The mean, the variance and the kurtosis of m. The kurtosis is 3 for one phase and tends to 1 for two."""
    p = normalised(ln_p)
    mean = p @ m
    square = (m - mean) ** 2
    variance = max(float(p @ square), 1e-100)
    return float(mean), float(variance), float(p @ square**2 / variance**2)


def peaks(m: Array, ln_p: Array) -> list[tuple[float, float]]:
    """The mean and the standard deviation of m below its overall mean, and above it."""
    above = m > min(moments(m, ln_p)[0], m[-1] - 0.5)
    sides = [moments(m[side], ln_p[side]) for side in (~above, above)]
    return [(mean, float(np.sqrt(variance))) for mean, variance, _ in sides]


def completed(ln_p: Array) -> Array:
    """ln p smoothed, with its NaNs filled in. Past each end it keeps the slope of the nearest half, as it is curved."""
    seen, states = np.flatnonzero(np.isfinite(ln_p)), np.arange(len(ln_p))
    trend, half = np.polynomial.Polynomial.fit(seen, ln_p[seen], 1), max(len(seen) // 2, 2)
    low, high = (np.polyfit(end, ln_p[end], 1)[0] for end in (seen[:half], seen[-half:]))
    inside = np.clip(states, seen[0], seen[-1])
    ripple = np.interp(inside, seen, smoothed(ln_p[seen] - trend(seen)))
    return np.asarray(
        trend(inside) + ripple + np.where(states < inside, low, high) * (states - inside), dtype=float
    )


def smoothed(values: Array) -> Array:
    """A running mean over five points, which leaves a straight line as it is."""
    if len(values) < 3:
        return values
    return np.convolve(
        np.pad(values, 2, "reflect", reflect_type="odd"), np.array([1, 2, 3, 2, 1]) / 9, "valid"
    )
