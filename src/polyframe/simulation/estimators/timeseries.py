"""What a correlated series is worth: its autocorrelation, its equilibration, its round trips and its errors."""

import numpy as np

from polyframe.core.records import Array, Integers


def inefficiency(*chains: Array) -> Array:
    """Samples per independent sample, 1 + 2τ, of each column of these series (samples, columns) together.

    Their autocovariances are taken about their common mean, so that one which keeps apart is seen to be slow. The sum
    of them is followed until a pair of neighbouring lags turns negative (Geyer, Stat. Sci. 7, 473, 1992). A column
    that never changes gives 1.
    """
    count, whole = max(map(len, chains)), np.concatenate(chains)
    if count < 4:
        return np.full(whole.shape[1], float(max(count, 1)))
    padded, mean = 1 << (2 * count - 1).bit_length(), whole.mean(axis=0)
    power = sum(np.abs(np.fft.rfft(chain - mean, padded, axis=0)) ** 2 for chain in chains)
    covariance = np.fft.irfft(power, padded, axis=0)[: count - count % 2]
    varies = covariance[0] > 1e-20 * (whole**2).sum(axis=0)
    pairs = (covariance[0::2] + covariance[1::2]) / np.where(varies, covariance[0], 1)
    summed = (pairs * np.cumprod(pairs > 0, axis=0)).sum(axis=0)
    return np.where(varies, np.maximum(2 * summed - 1, 1), 1.0)


def equilibration(series: Array, memory: float = 1.0) -> int | None:
    """How many leading rows to drop, or None if the series still drifts half way through.

    A leading stretch is dropped while its mean, in any column, is over 4.5 standard errors from the second half's.
    `memory` is a known lower bound on the inefficiency, which a short series would underestimate.
    """
    count = len(series)
    late = series[count // 2 :]
    if len(late) < 16:
        return 0
    centre, variance, g = late.mean(axis=0), late.var(axis=0), np.maximum(inefficiency(late), memory)

    def settled(stretch: Array) -> bool:
        error = np.sqrt(variance * (np.minimum(g / len(stretch), 1) + g / len(late)))
        return bool(
            np.all(np.abs(stretch.mean(axis=0) - centre) <= 4.5 * error + 1e-9 * (1 + np.abs(centre)))
        )

    marks = [0, count // 16, count // 8, count // 4, count // 2]
    unsettled = [k for k in range(1, 5) if not settled(series[marks[k - 1] : marks[k]])]
    if 4 in unsettled:
        return None
    return marks[unsettled[-1] + 1] if unsettled else 0


def crossings(series: Integers, low: float, high: float) -> int:
    """The number of one-way passages between `low` or below and `high` or above."""
    side = np.sign((series >= high).astype(int) - (series <= low))
    return int(np.count_nonzero(np.diff(side[side != 0])))


def block_shortfall(independent: Array) -> Array:
    """The share of the true variance that blocks show, when each holds this many independent samples.

    It is exact for an exponential autocorrelation, and tends to 1 for long blocks.
    """
    return np.asarray(1 + np.expm1(-2 * independent) / (2 * independent), dtype=float)
