"""Gauss quadrature over any parent: ⟨g⟩ = Σ weights · g(sizes)."""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import NDArray

from polyframe.core.errors import InputError
from polyframe.core.parts import Parent
from polyframe.core.records import Array

_TOLERANCE = 1e-13  # the error allowed in one panel, as a share of the whole integral
_PROBES = 16  # a panel is judged against this many pieces of itself, which also finds undeclared peaks
_MOST_PANELS = 20_000


@attrs.frozen(eq=False)
class Quadrature:
    """Rising `sizes`, and positive `weights` that sum to 1. `discrete` marks the parent's atoms.

    `normalisation * parent.density(σ)` is the share of all particles per unit size. `edges` bound the panels
    in which that density is smooth, and are empty for a discrete parent.
    """

    sizes: Array
    weights: Array
    discrete: NDArray[np.bool_]
    normalisation: float
    edges: Array

    @property
    def mean(self) -> float:
        return float(self.weights @ self.sizes)

    @property
    def delta(self) -> float:
        """The standard deviation of the size over its mean."""
        return math.sqrt(self.weights @ (self.sizes / self.mean - 1) ** 2)

    def moment(self, order: float) -> float:
        return float(self.weights @ self.sizes**order)


def quadrature(
    parent: Parent, refinement: int = 0, emphasis: Callable[[Array], Array] | None = None
) -> Quadrature:
    """A rule that gives the parent's moments to about 1e-12, and that keeps nodes in its far tails.

    Each step of `refinement` halves every panel, and closes in on both ends, where a phase may pile up.
    `emphasis` is a positive function of size, whose kinks and
    steps the panels resolve as they do the density's. An invalid parent raises `InputError`.
    """
    sizes, weights = _atoms(parent)
    discrete = np.ones(len(sizes), dtype=bool)
    continuous_share = 1 - weights.sum()
    normalisation, edges = 0.0, np.empty(0)
    if continuous_share > 1e-12:
        edges, order = _panels(parent)
        if emphasis:
            edges = _resolve_density(_TimesWeights(parent, emphasis), edges, order)
        edges = np.unique(_cut(edges[:-1], edges[1:], 2**refinement))
        closer = 4.0 ** -np.arange(1, 3 * refinement + 1)
        ends = [edges[0] + (edges[1] - edges[0]) * closer, edges[-1] - (edges[-1] - edges[-2]) * closer]
        edges = np.union1d(edges, ends)
        nodes, masses = (array.ravel() for array in _gauss(parent, edges[:-1], edges[1:], order))
        normalisation = float(continuous_share / masses.sum())
        masses = masses * normalisation
        kept = masses > 1e-300
        sizes, weights = np.append(sizes, nodes[kept]), np.append(weights, masses[kept])
        discrete = np.arange(len(sizes)) < len(discrete)
    rising = np.argsort(sizes, kind="stable")
    return Quadrature(sizes[rising], weights[rising] / weights.sum(), discrete[rising], normalisation, edges)


@attrs.frozen
class _TimesWeights(Parent):
    parent: Parent
    factor: Callable[[Array], Array]

    @property
    def support(self) -> tuple[float, float]:
        return self.parent.support

    def density(self, sigma: Array) -> Array:
        return self.parent.density(sigma) * self.factor(sigma)


def _invalid(parent: Parent, complaint: str) -> InputError:
    if isinstance(parent, _TimesWeights):
        return InputError(f"parent {type(parent.parent).__name__}, times the model's weights: {complaint}")
    return InputError(f"parent {type(parent).__name__}: {complaint}")


def _support(parent: Parent) -> tuple[float, float]:
    try:
        low, high = map(float, parent.support)
    except (TypeError, ValueError) as error:
        raise _invalid(parent, f"support must be a property that gives two sizes ({error}).") from error
    if not (0 <= low <= high < math.inf and high > 0):
        raise _invalid(
            parent,
            f"support = ({low:g}, {high:g}) must be two finite sizes, not negative, the smaller first.",
        )
    return low, high


def _atoms(parent: Parent) -> tuple[Array, Array]:
    """The distinct discrete sizes, and their positive shares."""
    low, high = _support(parent)
    shares: dict[float, float] = {}
    for size, share in parent.atoms:
        if not (low <= size <= high and size > 0 and share >= 0):
            raise _invalid(
                parent,
                f"the atom ({size:g}, {share:g}) needs a positive size inside the support "
                f"({low:g}, {high:g}), and a share that is not negative.",
            )
        if share > 0:
            shares[size] = shares.get(size, 0.0) + share
    total = sum(shares.values())
    if total > 1 + 1e-12 or (low == high and total < 1 - 1e-12):
        raise _invalid(
            parent,
            f"the shares of its atoms sum to {total:.12g}. They are shares of all particles, so they sum "
            "to 1 at most, and to exactly 1 where the support is a single size.",
        )
    return np.array(list(shares), dtype=float), np.array(list(shares.values()), dtype=float)


def _density(parent: Parent, sigma: Array) -> Array:
    with np.errstate(all="ignore"):
        values = np.asarray(parent.density(sigma), dtype=float)
    if values.shape not in ((), sigma.shape):
        raise _invalid(parent, f"density gave shape {values.shape} for sizes of shape {sigma.shape}.")
    values = np.broadcast_to(values, sigma.shape)
    bad = ~(np.isfinite(values) & (values >= 0))
    if bad.any():
        raise _invalid(
            parent,
            f"density is {values[bad][0]:g} at size {sigma[bad][0]:.6g}. It must be finite and not negative "
            "inside the support. If it overflows, compute its logarithm and subtract the peak value.",
        )
    return values


@functools.cache
def _legendre(order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def _gauss(parent: Parent, left: Array, right: Array, order: int) -> tuple[Array, Array]:
    """The nodes of each panel and the unnormalised mass at each, as (panels, order)."""
    unit_nodes, unit_weights = _legendre(order)
    width = (right - left)[:, None]
    nodes = left[:, None] + width * unit_nodes
    return nodes, width * unit_weights * _density(parent, nodes.ravel()).reshape(nodes.shape)


def _cut(left: Array, right: Array, pieces: int) -> Array:
    """The edges of equal pieces of each panel, as (panels, pieces + 1)."""
    return np.linspace(left, right, pieces + 1, axis=1)


def _panels(parent: Parent) -> tuple[Array, int]:
    """The edges of panels on which Gauss's rule has converged, and the order of that rule."""
    low, high = _support(parent)
    edges = np.unique([low, high, *(size for size in parent.breakpoints if low < size < high)])
    order = 16 if len(edges) < 40 else 8 if len(edges) < 200 else 4
    if len(edges) < 5:
        edges = np.unique(_cut(edges[:-1], edges[1:], 4))
    edges = _resolve_density(parent, edges, order)
    return _resolve_tails(parent, edges, order), order


def _resolve_density(parent: Parent, edges: Array, order: int) -> Array:
    """Split panels until each one's mass agrees with the sum over its pieces."""
    low, high = edges[0], edges[-1]
    left, right = edges[:-1], edges[1:]
    settled = 0.0
    while len(left):
        pieces = _cut(left, right, _PROBES)
        masses = _gauss(parent, pieces[:, :-1].ravel(), pieces[:, 1:].ravel(), order)[1]
        fine = masses.reshape(len(left), -1).sum(axis=1)
        total = settled + fine.sum()
        if not total > 0:
            raise _invalid(
                parent,
                f"density is zero wherever it was tried between {low:g} and {high:g}. Check the support, "
                "or bracket a very narrow peak with `breakpoints`.",
            )
        error = np.abs(_gauss(parent, left, right, order)[1].sum(axis=1) - fine) / total
        unsplittable = right - left < 1e-10 * right + 1e-100
        if (error[unsplittable] > 1e-5).any() or len(edges) > _MOST_PANELS + len(parent.breakpoints):
            raise _invalid(
                parent,
                f"the integral of density does not converge near size {left[error.argmax()]:.6g}. It must "
                "be integrable, and smooth between its `breakpoints`.",
            )
        split = (error > _TOLERANCE) & ~unsplittable
        settled += fine[~split].sum()
        left, right = left[split], right[split]
        # Uneven cuts close in faster on a power law at an end of the support.
        middle = left + (right - left) * np.where(left == low, 0.2, np.where(right == high, 0.8, 0.5))
        edges = np.append(edges, middle)
        left, right = np.append(left, middle), np.append(middle, right)
    return np.unique(edges)


def _resolve_tails(parent: Parent, edges: Array, order: int) -> Array:
    """Add panels where the parent has next to no particles, since a daughter phase may live there."""
    nodes, masses = _gauss(parent, edges[:-1], edges[1:], order)
    mean = np.average(nodes, weights=masses)
    spread = math.sqrt(np.average((nodes - mean) ** 2, weights=masses))
    while True:
        left, right = edges[:-1], edges[1:]
        distance = np.maximum(np.maximum(left - mean, mean - right), 0)
        wide = right - left > (2.5 * spread + 0.5 * distance) * (order / 16) ** 1.5
        if not wide.any():
            break
        edges = np.union1d(edges, (left + right)[wide] / 2)
    # Such a phase piles up against the largest size.
    return np.union1d(edges, edges[-1] - (edges[-1] - edges[-2]) * np.array([1 / 4, 1 / 16]))
