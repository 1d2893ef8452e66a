"""A search under a tangent plane that shares neither code nor method with the solvers.

It draws hundreds of distributions with up to three peaks anywhere among the parent's sizes, however rare, and
tries each at every packing on a grid. The best of each kind then go downhill at the plane's pressure by damped
substitution (Michelsen, 1982), in which no second derivative is used. Every distance that it reports belongs to
a real phase, so a negative one proves that the plane is not stable.
"""

import numpy as np
from scipy.special import expit, logit, logsumexp
from theory.oracle import UNIT

from polyframe import free_energies

DRAWS, DESCENTS, ROUNDS, BINS = 500, 60, 35, 48
FILLS = logit([1e-4, 1e-3, 3e-3, 0.01, 0.02, 0.04, 0.07, *np.arange(0.1, 0.96, 0.05), 0.98])

# A plane is undercut by a phase that is this far below it, in units of the phase's own kT a particle.
MARGIN = 1e-6

# The error of a model's formula, which is not small beside the free energy of a thin gas.
ROUNDING = 1e-15


class Sizes:
    """Groups of neighbouring sizes. Within each, a trial phase has the shape of the parent."""

    def __init__(self, oracle, ln_activity, count):
        order = np.argsort(oracle.sizes)
        sizes, shares = oracle.sizes[order], oracle.shares[order]
        # Half of the groups are even in ln σ, and they also shrink towards the largest size.
        spread = np.log(np.maximum(sizes, 1e-3 * (shares @ sizes)))
        place = (spread - spread[0]) / (np.ptp(spread) + 1e-300) + np.arange(len(sizes)) / len(sizes)
        starts = np.arange(len(sizes))
        if len(sizes) > count:
            starts = np.unique((place * count / 2.001).astype(int), return_index=True)[1]
        self.shares = np.add.reduceat(shares, starts)

        def mean(values):
            return np.add.reduceat(values[..., order] * shares, starts, axis=-1) / self.shares

        self.sizes, self.volumes, self.weights = map(mean, (oracle.sizes, oracle.volumes, oracle.weights))
        self.ln_activity = mean(ln_activity - np.log(oracle.shares)) + np.log(self.shares)
        self.oracle, self.order, self.starts = oracle, order, starts

    def refined(self, ln_shares):
        """The same distributions, on the oracle's sizes in rising order."""
        counts = np.diff(self.starts, append=len(self.order))
        within = np.log(self.oracle.shares[self.order])[:, None]
        return np.repeat(ln_shares - np.log(self.shares)[:, None], counts, axis=0) + within


class Plane:
    def __init__(self, oracle, ln_activity, t, beta_p):
        self.oracle, self.t, self.pressure = oracle, t, UNIT * beta_p
        self.coarse, self.fine = (Sizes(oracle, ln_activity, count) for count in (BINS, np.inf))

    def lowest_distance(self, rng):
        if self.pressure < 0:
            return -np.inf  # A vacuum lies below it.
        with np.errstate(all="ignore"):
            ln_shares, fills = self._best_draws(rng)
            ln_shares, fills, distances = self._descend(self.coarse, ln_shares, fills, ROUNDS)
            if len(self.fine.sizes) > BINS:
                best = self._distinct(ln_shares, fills, distances)
                distances = self._descend(
                    self.fine, self.coarse.refined(ln_shares[:, best]), fills[best], 12
                )[2]
            assert np.isfinite(distances.min()), "The search has no trial inside the model."
            return np.fmin(distances.min(), self._gas())

    def _full(self, sizes, shares):
        """The density at which the model jams."""
        if isinstance(self.oracle.model, free_energies.TwoMoment):
            return 1 / (sizes.sizes @ shares) ** 3
        return 1 / (sizes.volumes @ shares)

    def _distances(self, sizes, ln_shares, fills):
        """Per particle, for distributions (sizes, trials) at logits of the packing (…, trials)."""
        shares = np.exp(ln_shares)
        density = self._full(sizes, shares) * expit(fills)
        excess = self.oracle.model.excess((sizes.weights @ shares)[:, None] * density, self.t) / density
        ideal = (shares * (ln_shares - sizes.ln_activity[:, None])).sum(axis=0) + np.log(density) - 1
        distances = ideal + excess + (self.pressure + ROUNDING) / density
        return np.where(np.isnan(distances), np.inf, distances), 1 + np.abs(excess) + self.pressure / density

    def _best_draws(self, rng):
        sizes = self.coarse
        ln_sizes, count = np.log(sizes.sizes), len(sizes.sizes)
        volume = (
            10 ** rng.uniform(-4, 1, DRAWS)
            * (sizes.shares * sizes.volumes)[:, None]
            / (sizes.shares @ sizes.volumes)
        )
        for chance in (1, 0.6, 0.3):
            centres = np.where(
                rng.random(DRAWS) < 0.2, ln_sizes[-1], rng.uniform(ln_sizes[0], ln_sizes[-1], DRAWS)
            )
            centres = ln_sizes[
                np.where(
                    rng.random(DRAWS) < 0.5,
                    rng.integers(count, size=DRAWS),
                    np.abs(ln_sizes[:, None] - centres).argmin(axis=0),
                )
            ]
            widths = (min(np.ptp(ln_sizes), 2) + 1e-9) * 10 ** rng.uniform(-2, -0.5, DRAWS)
            peak = np.exp(-(((ln_sizes[:, None] - centres) / widths) ** 2) / 2)
            volume += (
                peak / peak.sum(axis=0) * (rng.random(DRAWS) < chance) * 10 ** rng.uniform(-1.5, 0, DRAWS)
            )
        volume /= volume.sum(axis=0)
        ln_shares = np.log(volume / sizes.volumes[:, None] + 1e-300)
        ln_shares -= logsumexp(ln_shares, axis=0)
        distances = self._distances(sizes, ln_shares, FILLS[:, None])[0]
        # A kind is a range of packing, of the size that holds the volume, and of the size of most particles.
        by_volume, by_number = ln_sizes @ volume, ln_sizes @ np.exp(ln_shares)
        ranks = [np.argsort(np.argsort(each)) for each in (by_volume, by_volume - by_number)]
        kinds = ranks[0] * 5 // DRAWS * 4 + ranks[1] * 4 // DRAWS
        chosen = []
        for rows in (slice(0, 8), slice(8, 14), slice(14, None)):
            best, steps = distances[rows].min(axis=0), distances[rows].argmin(axis=0) + rows.start
            order = np.lexsort((best, kinds))
            chosen += [(draw, steps[draw]) for draw in order[np.unique(kinds[order], return_index=True)[1]]]
        draws, steps = np.array(chosen[:DESCENTS]).T
        return ln_shares[:, draws], FILLS[steps]

    def _settle(self, sizes, ln_shares, fills):
        """The best packing nearby: one of three, or the vertex of the parabola through them."""
        near = fills + np.array([[-0.02], [0], [0.02]])
        low, middle, high = self._distances(sizes, ln_shares, near)[0]
        move = np.clip(0.01 * (low - high) / np.abs(low + high - 2 * middle), -0.7, 0.7)
        tried = np.clip(fills + np.nan_to_num(move) * np.array([[0], [0.5], [1]]), -16, 16)
        distances, scales = self._distances(sizes, ln_shares, tried)
        best = distances.argmin(axis=0), np.arange(len(fills))
        return tried[best], distances[best], scales[best]

    def _descend(self, sizes, ln_shares, fills, rounds):
        fills, distances, scales = self._settle(sizes, ln_shares, fills)
        damping = np.full(len(fills), 0.3)
        for _ in range(rounds):
            shares = np.exp(ln_shares)
            mu = self.oracle.excess(
                sizes.weights @ shares * self._full(sizes, shares) * expit(fills), self.t
            )[1]
            step = sizes.ln_activity[:, None] - sizes.weights.T @ mu - ln_shares
            step = damping * (step - (shares * step).sum(axis=0))
            # No size may take over in one round.
            rarity = -ln_shares - np.log(np.maximum(1, sizes.volumes[:, None] / (sizes.volumes @ shares)))
            new = np.maximum(ln_shares + np.minimum(step, np.maximum(2, rarity - 4)), -250)
            new -= np.log(np.exp(new).sum(axis=0))
            after = self._settle(sizes, new, fills)
            better = after[1] < distances
            ln_shares = np.where(better, new, ln_shares)
            fills, distances, scales = np.where(better, after, (fills, distances, scales))
            damping = np.where(better, np.minimum(1, 1.6 * damping), damping / 3)
        return ln_shares, fills, np.where(distances < np.inf, distances / scales, np.inf)

    def _distinct(self, ln_shares, fills, distances):
        """The lowest few, of which no two are alike."""
        marks, kept = np.array([fills, np.log(self.coarse.volumes @ np.exp(ln_shares))]).T, []
        for trial in np.argsort(distances):
            if len(kept) < 4 and all(np.abs(marks[trial] - marks[other]).max() > 0.15 for other in kept):
                kept.append(trial)
        return kept

    def _gas(self):
        """The gas that the activities give, which may be far thinner than any packing on the grid."""
        sizes, ln_densities = self.fine, self.fine.ln_activity
        for _ in range(4):
            densities = np.exp(ln_densities)
            if not 1e-280 < densities @ sizes.volumes < 1e-3:
                return np.inf
            rho = sizes.weights @ densities
            distance = densities @ (ln_densities - sizes.ln_activity - 1) + self.oracle.excess_value(
                rho, self.t
            )
            ln_densities = sizes.ln_activity - sizes.weights.T @ self.oracle.excess(rho, self.t)[1]
        return (distance + self.pressure) / densities.sum()
