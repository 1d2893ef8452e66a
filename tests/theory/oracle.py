"""A second route to the theory's answers, which shares no code with the solvers.

It reads only result records, a parent's density and a model's two methods. It integrates on a fixed grid of
several times the solvers' nodes, in the model's raw moments, and differentiates by the complex step.
"""

import numpy as np

UNIT = np.pi / 6


def fine_rule(parent, order=20):
    """Sizes and shares. The panels shrink towards both ends, where a tail phase or a power law may sit."""
    sizes, shares = np.array(parent.atoms, dtype=float).reshape(-1, 2).T
    if shares.sum() < 1 - 1e-12:
        low, high = parent.support
        knots = np.unique([low, high, *parent.breakpoints])
        if len(knots) > 30:
            order = 7
        edges = np.linspace(knots[:-1], knots[1:], 11 if len(knots) < 12 else 3 if len(knots) <= 30 else 2)
        edges = np.union1d(edges, np.geomspace(max(low, 1e-3), high, 24)[1:-1])
        halvings = 0.4 ** np.arange(1, 22)
        ends = [low + (edges[1] - low) * halvings, high - (high - edges[-2]) * halvings[:13]]
        edges = np.unique(np.concatenate([edges, *ends]))
        nodes, weights = np.polynomial.legendre.leggauss(order)
        width = np.diff(edges)[:, None] / 2
        grid = (edges[:-1, None] + width * (nodes + 1)).ravel()
        mass = (width * weights).ravel() * parent.density(grid)
        sizes, shares = np.append(sizes, grid), np.append(shares, mass / mass.sum() * (1 - shares.sum()))
    return sizes[shares > 1e-290], shares[shares > 1e-290]


class Oracle:
    def __init__(self, parent, model):
        self.parent, self.model = parent, model
        self.sizes, self.shares = fine_rule(parent)
        self.weights = self.weights_at(self.sizes)
        self.volumes = model.volume(self.sizes) if hasattr(model, "volume") else self.sizes**3

    def weights_at(self, sigma):
        return np.array([np.broadcast_to(row, sigma.shape) for row in self.model.weights(sigma)], dtype=float)

    def excess(self, rho, t):
        """f_ex and its gradient, for moments of shape (moments, ...)."""
        rho = np.asarray(rho)
        size = np.abs(rho).max(axis=0)
        thin = size < 1e-40
        rho, step = np.where(thin, 1e-40, rho), 1e-20 * np.where(thin, 1e-40, size)
        axes = np.eye(len(rho)).reshape(len(rho), len(rho), *[1] * (rho.ndim - 1))
        values = self.model.excess(rho[:, None] + 1j * step * axes, t)
        return np.where(thin, 0, values[0].real), np.where(thin, 0, values.imag / step)

    def excess_value(self, rho, t):
        """In a thin gas it is the integral of the gradient, since a model's own formula loses its digits there."""
        if np.abs(rho).max() > 1e-2:
            return self.excess(rho, t)[0]
        nodes, weights = np.polynomial.legendre.leggauss(5)
        return rho @ self.excess(np.outer(rho, (nodes + 1) / 2), t)[1] @ weights / 2

    def pressure(self, densities, t):
        rho = self.weights @ densities
        return densities.sum() - self.excess_value(rho, t) + self.excess(rho, t)[1] @ rho

    def mu_ex(self, densities, t):
        return self.excess(self.weights @ densities, t)[1] @ self.weights

    def ln_activity(self, n, t):
        """Of the parent as one phase, with its βP."""
        densities = UNIT * n * self.shares
        return np.log(UNIT * n) + np.log(self.shares) + self.mu_ex(densities, t), self.pressure(
            densities, t
        ) / UNIT

    def reported_mu_ex(self, phase, beta_mu, t):
        """βμ(σ) − ln ρ(σ) from a record's tables, carried to the fine grid as a sum of the model's weights."""
        value = phase.distribution.value[np.isin(phase.distribution.sigma, beta_mu.sigma)]
        usable = value > 1e-280
        if phase.n < 1e-280:
            return np.zeros(len(self.sizes))
        if len(value) == len(self.sizes) and not usable.all():  # a discrete size is missing from this phase
            return self.mu_ex(UNIT * phase.n * value / value.sum(), t)
        sigma = beta_mu.sigma[usable]
        target = beta_mu.value[usable] - np.log(phase.n) - np.log(value[usable])
        weights = self.weights_at(sigma)
        scales = np.abs(weights).max(axis=1, keepdims=True)
        fit = np.linalg.lstsq((weights / scales).T, target, rcond=1e-14)[0]
        assert np.abs(fit @ (weights / scales) - target).max() < 1e-7 * (1 + np.abs(target).max())
        return fit @ (self.weights / scales)

    def thin_gas(self, phase, beta_mu):
        """ln of the activities of a parent whose density reads 0. It is ideal, so βμ(σ) tells that density."""
        value = phase.distribution.value[np.isin(phase.distribution.sigma, beta_mu.sigma)]
        return np.log(UNIT * self.shares) + (beta_mu.value - np.log(value))[value.argmax()]

    def check_phases(self, phases, fractions, n, t, beta_mu, beta_p):
        """Equal μ(σ), equal pressure, the lever rule and every reported number. Gives ln of the activity."""
        mu_ex = np.array([self.reported_mu_ex(phase, beta_mu, t) for phase in phases])
        with np.errstate(divide="ignore"):
            access = np.logaddexp.reduce(np.log(fractions)[:, None] - mu_ex, axis=0)
        ln_activity = (
            np.log(UNIT * n) + np.log(self.shares) - access
            if n > 1e-280
            else self.thin_gas(phases[0], beta_mu)
        )
        assert abs(sum(fractions) - 1) < 1e-12
        assert abs(sum(x * phase.n for x, phase in zip(fractions, phases, strict=True)) - n) <= 1e-9 * n
        for phase, reported in zip(phases, mu_ex, strict=True):
            densities = np.exp(ln_activity - reported)
            if phase.n < 1e-280:
                assert densities.sum() < 1e-279
                continue
            shares = densities / densities.sum()
            mean = shares @ self.sizes
            assert abs(densities.sum() / UNIT / phase.n - 1) < 1e-7
            assert abs(densities @ self.volumes / phase.eta - 1) < 1e-7
            assert abs(mean / phase.mean - 1) < 1e-7
            assert abs(np.sqrt(shares @ (self.sizes / mean - 1) ** 2) - phase.delta) < 1e-7
            # A liquid is stiff, so the residuals are judged by the error in its density that they imply.
            densities *= phase.eta / (densities @ self.volumes)
            pressure = self.pressure(densities, t)
            modulus = max(1, (self.pressure(densities * (1 + 1e-6), t) - pressure) / 1e-6 / densities.sum())
            assert np.sqrt(shares @ (self.mu_ex(densities, t) - reported) ** 2) < 1e-7 * modulus
            assert abs(pressure - UNIT * beta_p) < 1e-7 * modulus * densities.sum()
        return ln_activity

    def check_cloud_point(self, point):
        assert point.branch == ("gas" if point.cloud.eta < point.shadow.eta else "liquid")
        assert not np.allclose([point.shadow.n, point.shadow.eta], [point.cloud.n, point.cloud.eta], 1e-7, 0)
        phases = [point.cloud, point.shadow]
        return self.check_phases(
            phases, np.array([1.0, 0.0]), point.cloud.n, point.temperature, point.beta_mu, point.beta_p
        )

    def check_split(self, state, t):
        fractions = np.array([phase.fraction for phase in state.phases])
        assert (fractions > 0).all()
        return self.check_phases(state.phases, fractions, state.n, t, state.beta_mu, state.beta_p)

    def check_critical_point(self, point):
        """Along the softest fluctuation, μ(σ) changes neither to first order nor, on average, to second."""
        densities, t, root = UNIT * point.n * self.shares, point.temperature, np.sqrt(self.shares)
        columns, triangle = np.linalg.qr((self.weights * root).T)
        frame = columns.T / (root + 1e-20)
        rho, changes = self.weights @ densities, triangle.T * densities.sum()

        def response(vector):
            """The first and second derivatives of βμ_ex, in the frame, along a change of the densities."""
            change = changes @ vector
            h = 2e-3 / np.abs(change / rho).max()
            values = triangle @ self.excess(rho[:, None] + np.outer(change, h * np.arange(-2, 3)), t)[1]
            return values @ [1, -8, 0, 8, -1] / (12 * h), values @ [-1, 16, -30, 16, -1] / (12 * h**2)

        matrix = np.array([axis + response(axis)[0] for axis in np.eye(len(frame))])
        values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
        mode = vectors[:, 0] @ frame
        assert abs(values[0]) < 1e-6 * max(1, values[-1])
        cubic = vectors[:, 0] @ response(vectors[:, 0])[1] - self.shares @ mode**3
        assert abs(cubic) < 1e-4 * max(1, values[-1]) * (self.shares @ np.abs(mode) ** 3)
