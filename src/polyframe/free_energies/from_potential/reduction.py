"""A potential over a range of sizes, reduced to a few moments and checked against the potential itself."""

import math
from collections.abc import Callable
from functools import cache
from itertools import combinations_with_replacement

import attrs
import numpy as np

from polyframe import Potential
from polyframe.core.records import Array
from polyframe.free_energies.from_potential.integrals import Expansion, energy_levels, reference_diameter
from polyframe.free_energies.from_potential.probing import Pair, Untreatable, probe
from polyframe.free_energies.from_potential.sizes import SizeBasis, SizeRange

Pairs = Callable[[float, float], Pair]

_SIZE_COUNTS = (7, 11, 17, 26)
_LEVEL_COUNTS = range(2, 25)
_MOST_MOMENTS = 20

# Each of four approximations gets a share of the tolerance: levels, sizes, moments and quadratic forms.
_SHARE = 0.4

# A fluid's critical point is close to where its B₂ is −1.5 times its core's (Vliegenthart and Lekkerkerker).
_CRITICAL_VIRIAL = -1.5
_COLDEST = 0.45  # of that temperature. Liquids freeze well above it.
_DEEPEST = 12  # kT: the deepest well of any pair for which the expansion is made
_HOTTEST = 100  # well depths
_MOST_NONADDITIVE = 0.2  # beyond this share of the diameter, a first-order correction is no longer small


@attrs.frozen(eq=False)
class Reduction:
    """A pair's coefficients are Σₗ (w(σ) · `forms`[l] · w(σ′)) `rows`[l], with the weights w of `basis`.

    The k-th power of a core's diameter is w(σ) · `diameters`[k − 1] · (the core's functions of t). `error` is
    the largest that the check found, and `typical` and `smallest` are the pairs of the mean and of the least size.
    """

    basis: SizeBasis
    expansion: Expansion
    forms: Array
    rows: Array
    diameters: Array
    typical: Pair
    smallest: Pair
    error: float = math.nan


def reduce_potential(potential: Potential, sizes: SizeRange, tolerance: float) -> Reduction:
    """On the first grid of sizes that meets the tolerance between its nodes. Raises `Untreatable` if none does."""
    unit = probe(potential, sizes.mean, sizes.mean, 1.0).depth or 1.0

    @cache
    def pairs(a: float, b: float) -> Pair:
        return probe(potential, a, b, unit)

    for count in _SIZE_COUNTS:
        reduction = _reduce(pairs, sizes, sizes.nodes(count), unit, tolerance)
        # The check is of other sizes, in the other order, and once with many more distances.
        checks = [(a, b, pairs(a, b)) for a, b in sizes.trial_pairs(count)]
        checks.append((sizes.mean, sizes.mean, probe(potential, sizes.mean, sizes.mean, unit, fineness=16)))
        error, a, b = max((_error(reduction, pairs, *check), *check[:2]) for check in checks)
        if error <= tolerance:
            return attrs.evolve(reduction, error=error)
        if sizes.atoms:
            break
    raise Untreatable(
        f"{_MOST_MOMENTS} moments do not give it to the tolerance of {tolerance:g}: at sizes {a:.4g} and {b:.4g} "
        f"the error is {error:.2g}. It must be symmetric and smooth in the two sizes. If it is, raise "
        "free_energy.tolerance, or narrow the parent."
    )


def _reduce(pairs: Pairs, sizes: SizeRange, nodes: Array, unit: float, tolerance: float) -> Reduction:
    grid = list(combinations_with_replacement(nodes.tolist(), 2))
    triples = [(pairs(a, b), pairs(a, a), pairs(b, b)) for a, b in grid]
    _refuse_other_shapes(grid, triples, unit)
    typical, allowed = pairs(sizes.mean, sizes.mean), _SHARE * tolerance
    expansion = _expansion(triples, typical, unit, allowed)
    upper = np.triu_indices(len(nodes))
    index = np.zeros((len(nodes), len(nodes)), dtype=int)
    index[upper] = index.T[upper] = np.arange(len(grid))
    rows = np.array([expansion.coefficients(*triple) for triple in triples])[index]
    scales = np.array([expansion.integrals(*triple)[1] for triple in triples])[index]
    scales = np.maximum(scales, expansion.integrals(typical, typical, typical)[1])
    values = expansion.expanded(rows)
    kernels, rows = _separate(rows, values, scales, allowed)

    t = expansion.core_temperatures()
    cubes = np.array([pairs(size, size).cubed_diameter(t) for size in nodes.tolist()])
    powers = np.array([cubes ** (k / 3) for k in (1, 2, 3)])
    basis = _basis(sizes, nodes, kernels @ expansion.expanded(rows), scales, powers, allowed)
    forms = _tidy(basis.fit @ kernels.transpose(2, 0, 1) @ basis.fit.T)
    diameters = _tidy(expansion.fit_core(basis.fit @ powers))
    scale_free = not sizes.atoms and _is_scale_free(forms, diameters)
    basis, smallest = attrs.evolve(basis, scale_free=scale_free), pairs(*grid[0])
    return Reduction(basis, expansion, forms, rows, diameters, typical, smallest)


def _basis(
    sizes: SizeRange, nodes: Array, values: Array, scales: Array, powers: Array, allowed: float
) -> SizeBasis:
    """The fewest weights that give the `values` of each pair of nodes, and the `powers` of each node's diameter."""
    power_scales = np.maximum(powers, powers[:, [np.abs(nodes - sizes.mean).argmin()]])
    of_pairs = (values / scales.max(axis=0)).reshape(len(nodes), -1)
    functions = np.hstack([of_pairs, *(powers / power_scales.max(axis=1)[:, None])])
    for basis in sizes.bases(nodes, functions, _MOST_MOMENTS):
        projector = basis(nodes).T @ basis.fit
        kept = np.tensordot(projector, projector @ values, 1)
        errors = (kept - values) / scales, (projector @ powers - powers) / power_scales
        if max(np.abs(each).max() for each in errors) < allowed:
            break
    return basis


def _is_scale_free(forms: Array, diameters: Array) -> bool:
    """Whether every integral is a cubic form in the two sizes, and every diameter is proportional to size."""
    (_, first, second), (power, weight, _) = np.nonzero(forms), np.nonzero(diameters)
    return bool((first + second == 3).all() and (weight == power + 1).all())


def _refuse_other_shapes(
    grid: list[tuple[float, float]], triples: list[tuple[Pair, Pair, Pair]], unit: float
) -> None:
    deepest = max(pair.depth for pair, _, _ in triples)
    for (a, b), triple in zip(grid, triples, strict=True):
        if triple[0].barrier > max(triple[0].depth, 0.1 * deepest):
            raise Untreatable(
                f"outside their core, sizes {a:.4g} and {b:.4g} have a barrier of {triple[0].barrier:.3g}, and a "
                f"well only {triple[0].depth:.3g} deep. A barrier that outweighs the well is no perturbation."
            )
        mixed, first, second = (reference_diameter(pair, unit) for pair in triple)
        if abs(2 * mixed / (first + second) - 1) > _MOST_NONADDITIVE:
            raise Untreatable(
                f"its cores are far from additive: sizes {a:.4g} and {b:.4g} touch at {mixed:.4g}, but their own "
                f"diameters are {first:.4g} and {second:.4g}. The theory allows {_MOST_NONADDITIVE:.0%} off the mean."
            )


def _expansion(
    triples: list[tuple[Pair, Pair, Pair]], typical: Pair, unit: float, allowed: float
) -> Expansion:
    """With the fewest steps that do for the extreme pairs, and the fewest levels that do for the others too."""
    pairs = [pair for pair, _, _ in triples]
    deepest = max(pairs, key=lambda pair: pair.depth)
    few = len(energy_levels(pairs, 4)) < 4  # then ψ is exact, however deep the wells
    coldest = max(_COLDEST * _critical_temperature(typical, unit), 0 if few else deepest.depth / _DEEPEST)
    hottest = _HOTTEST * max(unit, coldest)
    temperatures = np.array([coldest, 2 * coldest, 5 * coldest, hottest])
    extremes = [pairs[0], typical, deepest, pairs[-1]]
    dense = np.geomspace(coldest, hottest, 41)
    for count in range(20):
        steps = np.geomspace(coldest / 2, 2 * hottest, count)
        expansion = Expansion(np.empty(0), steps, temperatures, unit)
        cubes = np.array([pair.cubed_diameter(expansion.core_temperatures()) for pair in extremes])
        exact = np.array([pair.cubed_diameter(dense) for pair in extremes])
        lost = expansion.fit_core(cubes) @ expansion.core_matrix(dense).T - exact
        if np.abs(lost / np.maximum(exact, exact[1])).max() < allowed:
            break
    # The error swings with a well's depth, so those of the largest size with every other are tried.
    tried = [*((pair, pair, pair) for pair in extremes), *(each for each in triples if each[2] is pairs[-1])]
    exact, scales = np.array([expansion.integrals(*triple) for triple in tried]).transpose(1, 0, 2)
    scales = np.maximum(scales, scales[1])
    for count in _LEVEL_COUNTS:
        expansion = attrs.evolve(expansion, levels=energy_levels(pairs, count))
        found = (expansion.expanded(expansion.coefficients(*triple)) for triple in tried)
        if all(np.abs((row - exact[k]) / scales[k]).max() < allowed for k, row in enumerate(found)):
            break
    return expansion


def _critical_temperature(pair: Pair, unit: float) -> float:
    """An estimate from the well's second virial coefficient. Without a well, a temperature that is as low."""
    if not pair.depth:
        return unit / 25
    t = pair.depth * np.geomspace(1e-2, 1e6, 400)
    well = np.minimum(pair.shell.u, 0)
    attraction = np.log(
        3 * np.expm1(-well / t[:, None]) @ pair.shell.weights / reference_diameter(pair, unit) ** 3
    )
    return math.exp(np.interp(-math.log(1 - _CRITICAL_VIRIAL), -attraction, np.log(t)))


def _separate(rows: Array, values: Array, scales: Array, allowed: float) -> tuple[Array, Array]:
    """The fewest functions of the two sizes, and a row for each, whose sum gives the rows of every pair."""
    count = len(rows)
    rows, values, scales = (array.reshape(count**2, -1) for array in (rows, values, scales))
    by_state = scales.min(axis=0)
    by_pair = (scales / by_state).mean(axis=1)[:, None]
    left = np.linalg.svd(values / by_state / by_pair, full_matrices=False)[0]
    for rank in range(left.shape[1] + 1):
        kernels, dual = left[:, :rank] * by_pair, (left[:, :rank] / by_pair).T
        if np.abs((kernels @ (dual @ values) - values) / scales).max() < allowed:
            break
    return kernels.reshape(count, count, rank), dual @ rows


def _tidy(table: Array) -> Array:
    """With exact zeros in place of rounding errors, so that they cost nothing."""
    return np.where(
        np.abs(table) < 1e-8 * np.abs(table).max(axis=(1, 2), keepdims=True, initial=0), 0.0, table
    )


def _error(reduction: Reduction, pairs: Pairs, a: float, b: float, pair: Pair) -> float:
    """The worst error of a pair's integrals and of a core's volume, over the scale of this or the typical pair."""
    expansion, typical = reduction.expansion, reduction.typical
    first, second = reduction.basis(np.array([a, b])).T
    exact, scales = expansion.integrals(pair, pairs(a, a), pairs(b, b))
    found = expansion.expanded(reduction.forms @ first @ second @ reduction.rows)
    errors = (found - exact) / np.maximum(scales, expansion.integrals(typical, typical, typical)[1])
    t = expansion.temperatures
    cubes = (pair if a == b else pairs(a, a)).cubed_diameter(t)
    lost = expansion.core_matrix(t) @ (first @ reduction.diameters[2]) - cubes
    return float(np.abs(np.append(errors, lost / np.maximum(cubes, typical.cubed_diameter(t)))).max())
