"""What a size distribution must do."""

import numpy as np

from polyframe import Parent
from polyframe.core.quadrature import quadrature
from polyframe.simulation.ensemble.sizes import size_grid
from polyframe.testing.rule import require


def is_a_distribution(parent: Parent) -> None:
    """The support is finite, the density is integrable and not negative, and the atoms lie inside."""
    quadrature(parent)


def density_works_size_by_size(parent: Parent) -> None:
    if sum(share for _, share in parent.atoms) < 1 - 1e-12:
        sizes = np.random.default_rng(0).uniform(*parent.support, 40)
        given = sizes.copy()
        together = np.broadcast_to(parent.density(given), sizes.shape)
        require(np.array_equal(given, sizes), "density changes the array that it is given.")
        alone = np.ravel([parent.density(np.array([size])) for size in sizes])
        require(
            np.allclose(together, alone, rtol=1e-9, atol=0),
            "The density at one size depends on the other sizes in the array. Do not normalise it.",
        )


def mean_is_of_order_one(parent: Parent) -> None:
    mean = quadrature(parent).mean
    require(0.2 < mean < 5, f"The mean size is {mean:.4g}. Give sizes in units of the nominal mean.")


def theory_and_simulation_see_the_same_sizes(parent: Parent) -> None:
    rule, grid = quadrature(parent), size_grid(parent, 120)
    for power in (1, 2, 3):
        exact, simulated = rule.moment(power), grid.moment(power)
        require(
            abs(simulated / exact - 1) < 1e-3,
            f"⟨σ^{power}⟩ is {exact:.6g} in theory and {simulated:.6g} on a simulation's grid of sizes. "
            "Narrow the support, or give `breakpoints` at jumps and around narrow peaks.",
        )


RULES = (
    is_a_distribution,
    density_works_size_by_size,
    mean_is_of_order_one,
    theory_and_simulation_see_the_same_sizes,
)
