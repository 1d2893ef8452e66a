"""Potentials with a hard core at the mean diameter σᵢⱼ = (σᵢ + σⱼ)/2."""

import math

import attrs

import polyframe as pf


@attrs.frozen
class HardSphere(pf.Potential):
    """Additive hard spheres."""

    def cutoff(self, a: float, b: float) -> float:
        return (a + b) / 2

    def energy(self, r2: float, a: float, b: float) -> float:
        return math.inf


@attrs.frozen
class SquareWell(pf.Potential):
    """Hard spheres with a well of depth ε out to `width` σᵢⱼ + `gap`.

    `width = 1` with a `gap` is a well of one absolute width, whatever the sizes.
    """

    width: float = attrs.field(default=1.5, validator=pf.within(1, 100))
    gap: float = pf.length(default=0.0, validator=pf.within(0, 100))

    def cutoff(self, a: float, b: float) -> float:
        return self.width * (a + b) / 2 + self.gap

    def energy(self, r2: float, a: float, b: float) -> float:
        return math.inf if 4 * r2 < (a + b) ** 2 else -1.0


@attrs.frozen
class Yukawa(pf.Potential):
    """Hard spheres with the tail u = `contact` ε exp(−`kappa` (x − 1)) / x, where x = r/σᵢⱼ.

    A negative `contact` attracts. The tail is cut at x = `range`, and `tail` adds the mean-field energy of
    the part that was cut.
    """

    kappa: float = attrs.field(default=1.8, validator=pf.within(0, above=True))
    contact: float = attrs.field(default=-1.0, validator=pf.within())
    range: float = attrs.field(default=3.0, validator=pf.within(1, 100))
    tail: bool = attrs.field(default=False, validator=attrs.validators.instance_of(bool))

    def cutoff(self, a: float, b: float) -> float:
        return self.range * (a + b) / 2

    def energy(self, r2: float, a: float, b: float) -> float:
        x = 2 * math.sqrt(r2) / (a + b)
        return math.inf if x < 1 else self.contact * math.exp(-self.kappa * (x - 1)) / x

    def tail_integral(self, a: float, b: float) -> float:
        if not self.tail:
            return 0.0
        shape = math.exp(-self.kappa * (self.range - 1)) * (self.range / self.kappa + 1 / self.kappa**2)
        return 4 * math.pi * self.contact * ((a + b) / 2) ** 3 * shape


@attrs.frozen
class Depletion(pf.Potential):
    """Hard spheres with the Asakura-Oosawa attraction of ideal polymers of diameter `q`.

    1/T is the polymers' volume fraction in their reservoir. The energy is minus the volume in which the two
    spheres' depletion zones overlap, in units of a polymer's volume.
    """

    q: float = pf.length(validator=pf.within(0, 100, above=True))

    def cutoff(self, a: float, b: float) -> float:
        return (a + b) / 2 + self.q

    def energy(self, r2: float, a: float, b: float) -> float:
        if 4 * r2 < (a + b) ** 2:
            return math.inf
        r, reach = math.sqrt(r2), (a + b) / 2 + self.q
        return -((reach - r) ** 2) * (r2 + 2 * r * reach - 0.75 * (a - b) ** 2) / (2 * r * self.q**3)
