"""Seeded random models, parents and temperatures."""

from typing import NamedTuple

import numpy as np
from theory.systems import Bump, Demixing, Polymer, Thermal, rising, valley

from polyframe import free_energies as models
from polyframe import parents

SHAPES = [
    *("schulz", "log-normal", "gaussian", "top-hat", "monodisperse", "binary", "two peaks", "measured"),
    *("rare large", "rare small", "rare peak", "long tail", "measured tail"),
]
KINDS = [
    *("bmcsl-vdw", "amplitude", "spt-vdw", "vdw", "two-moment", "demixing"),
    *("polymer", "polymer on heating", "on heating", "both ways", "closed loop"),
]
BUILT_IN = [models.BmcslVdw, models.BmcslVdwAmplitude, models.SptVdw, models.Vdw, models.TwoMoment, Demixing]


class System(NamedTuple):
    """`depth` is how far the temperature lies inside a critical point's, in ln t."""

    kind: str
    shape: str
    model: object
    parent: object
    depth: float
    rng: np.random.Generator


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def measured(sizes, folder):
    np.savetxt(folder / "sizes.csv", 100 * sizes, header="Diameter (nm)", comments="")
    return parents.Measured(file=str(folder / "sizes.csv"))


def draw_parent(shape, rng, folder, widest):
    """Half of the widths are uniform, and half are so in their logarithm. Sizes differ by up to `widest`."""
    delta = rng.uniform(0.001, 0.7) if rng.random() < 0.5 else log_uniform(rng, 0.001, 0.7)
    one, narrow = parents.Monodisperse(), parents.Schulz(delta=0.3 * delta, cutoff=1 + 1.5 * delta, lower=0.2)
    ratio, rare = log_uniform(rng, 2, widest), log_uniform(rng, 1e-8, 1e-2)
    match shape:
        case "top-hat":
            return parents.TopHat(delta=min(delta, 0.577))
        case "monodisperse":
            return parents.Monodisperse(size=1 + delta)
        case "binary" | "two peaks":
            part, ratio = one if shape == "binary" else narrow, log_uniform(rng, 1.05, widest / 4)
            return parents.Mixture(
                parts=[part, part], weights=[1, log_uniform(rng, 0.01, 2)], sizes=[1, ratio]
            )
        case "rare large" | "rare small":
            sizes = [1, ratio if shape == "rare large" else 1 / min(ratio, 20)]
            return parents.Mixture(
                parts=[one if rng.random() < 0.5 else narrow, one], weights=[1, rare], sizes=sizes
            )
        case "rare peak":  # and a still rarer size, which may lie on either side of it
            sizes, weights = [1, ratio, log_uniform(rng, 2, widest)], [1, rare, log_uniform(rng, 1e-8, rare)]
            return parents.Mixture(parts=[narrow, narrow, one], weights=weights, sizes=sizes)
        case "long tail":
            width = rng.uniform(0.2, 0.6 if widest <= 20 else 2)
            return parents.LogNormal(delta=width, cutoff=log_uniform(rng, 4, min(widest, 200)), lower=0.02)
        case "measured":
            return measured(rng.gamma(delta**-2, delta**2, 400), folder)
        case "measured tail":  # with a few aggregates
            bulk = rng.lognormal(0, rng.uniform(0.05, 0.3), 3000)
            return measured(np.append(bulk, rng.uniform(2, min(ratio, 20) + 0.1, rng.integers(1, 5))), folder)
    return parents.polyframe_parents()[shape](delta=delta, cutoff=1 + delta * rng.uniform(3, 8))


def draw_model(kind, rng):
    match kind:
        case "polymer":
            return Polymer(log_uniform(rng, 1, 1000))
        case "polymer on heating":
            return Polymer(log_uniform(rng, 5, 1000), a=3.0, b=-700.0)
        case "on heating":
            return Thermal(rising)
        case "both ways":
            return Thermal(valley)
        case "closed loop":
            centre = log_uniform(rng, 0.5, 400)
            return Thermal(Bump(rng.uniform(2.8, 4), centre, centre * rng.uniform(0.05, 0.5)))
    return BUILT_IN[KINDS.index(kind)]()


def draw(index, folder):
    """Each run of 143 indices has every kind of model with every shape of parent."""
    rng = np.random.default_rng([2004, index])
    kind, shape = KINDS[index % len(KINDS)], SHAPES[index % len(SHAPES)]
    model = draw_model(kind, rng)
    parent = draw_parent(shape, rng, folder, 1e4 if "polymer" in kind else 20)
    depth = rng.uniform(1e-4, 0.5) if rng.random() < 0.5 else log_uniform(rng, 1e-4, 0.5)
    return System(kind, shape, model, parent, depth, rng)
