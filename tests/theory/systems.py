"""The systems that the theory's tests share, and the models that a plugin might bring."""

import functools

import attrs
import numpy as np

import polyframe as pf
from polyframe import free_energies, parents
from polyframe.study import TasksFailed

SIZE, AMPLITUDE = free_energies.BmcslVdw(), free_energies.BmcslVdwAmplitude()
SCHULZ, TOP_HAT = parents.Schulz(z=5, cutoff=3.0), parents.TopHat(delta=0.4)


@functools.cache
def answer(task, parent=SCHULZ, model=SIZE):
    try:
        return pf.Study(parent=parent, free_energy=model, tasks={"it": task}).run(workers=1)["it"]
    except TasksFailed as failed:
        raise failed.__cause__ from None


def says(result, words):
    return any(words in warning for warning in result.warnings)


class FourMoments(pf.FreeEnergy):
    def weights(self, sigma):
        return [sigma**k for k in range(4)]


@attrs.frozen
class Demixing(FourMoments):
    """Unlike sizes attract each other less, so that several liquids can coexist."""

    def excess(self, rho, t):
        dislike = 4 * (rho[0] * rho[2] - rho[1] ** 2) / t
        return free_energies.bmcsl(rho) + free_energies.size_attraction(rho, t) + dislike


@attrs.frozen
class HardSpheres(FourMoments):
    def excess(self, rho, t):
        return free_energies.bmcsl(rho)


@attrs.frozen
class Saturating(pf.FreeEnergy):
    """Weights that are no powers, one of them a plain number."""

    def weights(self, sigma):
        return [1, sigma**3, np.tanh(sigma) * sigma**1.5]

    def excess(self, rho, t):
        return -rho[0] * np.log(1 - rho[1]) - rho[2] ** 2 / t


@attrs.frozen
class Thermal(FourMoments):
    """The paper's model, with an attraction of any `strength`(t) in place of 1/t."""

    strength: object

    def excess(self, rho, t):
        return free_energies.bmcsl(rho) + free_energies.size_attraction(rho, 1.0) * self.strength(t)


def rising(t):
    return t


def valley(t):
    return 1 / t + t


@attrs.frozen
class Bump:
    """A strength that gives a closed loop."""

    height: float = 3.2
    centre: float = 1.0
    width: float = 0.5

    def __call__(self, t):
        return self.height * np.exp(-(((t - self.centre) / self.width) ** 2))


@attrs.frozen
class Chains(pf.FreeEnergy):
    """Flory-Huggins with χ = a + b/t, from a plugin that says nothing of its volume fraction."""

    length: float = 100.0
    a: float = 0.0
    b: float = 1.0

    def weights(self, sigma):
        return [self.length * sigma]

    def excess(self, rho, t):
        return (1 - rho[0]) * np.log(1 - rho[0]) + rho[0] - (self.a + self.b / t) * rho[0] ** 2


@attrs.frozen
class Polymer(Chains, pf.theory.Conventions):
    eta_name, control_name, jamming_limit = "φ", "χ", 1.0

    def volume(self, sigma):
        return self.length * sigma

    def control(self, t):
        return self.a + self.b / t


def binary(size, share):
    return parents.Mixture(
        parts=[parents.Monodisperse(), parents.Monodisperse(size=size)], weights=[1, share]
    )
