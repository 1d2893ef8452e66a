"""Scattering by any mixture of hard spheres, in Percus and Yevick's approximation."""

import numpy as np

from polyframe import Parent
from polyframe.results import Phase


def _j1_over_x(x: np.ndarray) -> np.ndarray:
    """By its series where the closed form cancels."""
    large = np.maximum(x, 0.02)
    return np.where(
        x < 0.02, 1 / 3 - x**2 / 30 + x**4 / 840, (np.sin(large) / large - np.cos(large)) / large**2
    )


def amplitude(q: float, sizes: np.ndarray) -> np.ndarray:
    """The scattering amplitude of uniform spheres of unit contrast. At q = 0 it is their volume."""
    return np.pi / 2 * sizes**3 * _j1_over_x(q * sizes / 2)


def intensities(q: float, sizes: np.ndarray, densities: np.ndarray) -> tuple[float, float]:
    """The intensity per unit volume, and that of the same particles uncorrelated.

    Baxter's factor of the inverse structure factor is the identity less a matrix of rank 2, so a 2 × 2 system
    solves it for any number of sizes.
    """
    radii, x = sizes / 2, q * sizes / 2
    area, void = np.pi / 6 * densities @ sizes**2, 1 - np.pi / 6 * densities @ sizes**3
    left = np.exp(1j * x) * np.array([(void + 3 * sizes * area) / void**2, radii / void])
    bessel = _j1_over_x(x)
    right = -4 * np.pi * radii**2 * np.array([radii * bessel, np.sinc(x / np.pi) - 1j * x * bessel])
    bare, weighted = amplitude(q, sizes), left * densities
    dressed = bare + np.linalg.solve(np.eye(2) - weighted @ right.T, weighted @ bare) @ right
    return float(densities @ np.abs(dressed) ** 2), float(densities @ bare**2)


def size_classes(phase: Phase, parent: Parent | None) -> tuple[np.ndarray, np.ndarray]:
    """The sizes of the phase's table, and the particles per unit volume that each stands for.

    The trapezoidal rule is corrected to give the phase's own mean and δ.
    """
    table = phase.distribution
    smooth = np.ones(len(table.sigma), bool) if table.discrete is None else ~np.asarray(table.discrete, bool)
    shares = np.array(table.value)
    if smooth.any():
        shares[smooth] = _trapezoids(table.sigma[smooth], shares[smooth], parent)
    shares /= shares.sum()
    powers = (table.sigma / phase.mean - 1) ** np.arange(3)[:, None]
    missing = np.array([1, 0, phase.delta**2]) - powers @ shares
    correction = np.linalg.lstsq(powers * shares @ powers.T, missing, rcond=1e-10)[0] @ powers
    return table.sigma, phase.n * shares * (1 + correction)


def _trapezoids(sigma: np.ndarray, density: np.ndarray, parent: Parent | None) -> np.ndarray:
    """A histogram has two densities at a step, and the table only one. The parent knows both."""
    widths = np.diff(sigma)
    left, right = density[:-1], density[1:]
    if parent is not None:
        here, left, right = (
            np.broadcast_to(parent.density(at), at.shape)
            for at in (sigma, sigma[:-1] + 1e-6 * widths, sigma[1:] - 1e-6 * widths)
        )
        present = here > 1e-300
        enrichment = np.interp(sigma, sigma[present], density[present] / here[present])
        left, right = left * enrichment[:-1], right * enrichment[1:]
    return (np.append(left * widths, 0) + np.append(0, right * widths)) / 2
