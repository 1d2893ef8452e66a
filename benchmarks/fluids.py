"""The states that the kernel's benchmarks run at, and how they are timed."""

import time

import attrs
import numpy as np
from polyframe_colloids import Depletion, HardSphere, SquareWell

import polyframe as pf
from polyframe.parents import Monodisperse, Schulz, TopHat
from polyframe.potentials import LJSize
from polyframe.simulation.ensemble.microstates import LOAD_UNIT, Bias
from polyframe.simulation.ensemble.sizes import size_grid
from polyframe.simulation.kernel.box import Box
from polyframe.simulation.kernel.plan import first_plan

PLAIN = pf.Moves(displace=0.1, resize=0.2, exchange=0.7)
PLAIN_ONE_SIZE = pf.Moves(displace=0.3, exchange=0.7)


@attrs.frozen
class Fluid:
    """A parent at a temperature and density. `excess` holds the coefficients of βμ_ex in rising powers of σ."""

    parent: pf.Parent
    temperature: float
    density: float
    excess: tuple[float, ...]
    potential: pf.Potential = attrs.Factory(LJSize)

    @property
    def grid(self):
        return size_grid(self.parent, 120)

    @property
    def plain(self):
        return PLAIN_ONE_SIZE if isinstance(self.parent, Monodisperse) else PLAIN

    @property
    def ln_activity(self):
        grid = self.grid
        return np.log(self.density * grid.share) + np.polyval(self.excess[::-1], grid.centre)

    def box(self, volume, moves, configuration=None, potential=None, power=3, plan=None):
        """Its macrostate is the sum of σ to a `power`, over the parent's mean of that."""
        grid = self.grid
        load = np.rint(LOAD_UNIT * grid.centre**power / grid.moment(power)).astype(int)
        return Box(
            potential or self.potential, grid, volume, beta=1 / self.temperature, ln_activity=self.ln_activity,
            load=load, plan=plan or first_plan(grid, moves), seed=np.random.SeedSequence(1),
            configuration=configuration,
        )  # fmt: skip

    def settled(self, volume, sweeps=150):
        """A configuration near the fluid's density, to which a spring draws an empty box."""
        box, count = self.box(volume, None), self.density * volume
        box.set_bias(Bias(first=0, ln_weights=-10 * (np.arange(2 * count) - count) ** 2 / count))
        box.run(int(sweeps * count))
        return box.configuration()


_PAPER = Schulz(z=5, cutoff=3.0)
SUPERCRITICAL = Fluid(_PAPER, 1.5, 0.21, (-0.1481, -0.5427, 0.0768, -0.1739))
CRITICAL = Fluid(_PAPER, 1.284, 0.212, (-0.2165, -0.8399, 0.2052, -0.2912))
LIQUID = Fluid(_PAPER, 1.166, 0.41, (-0.4999, -1.9801, 1.1373, -0.6281))
ONE_SIZE = Fluid(Monodisperse(), 1.5, 0.3, (-0.918,))
ONE_SIZE_CRITICAL = Fluid(Monodisperse(), 1.1876, 0.3197, (-1.6376,))
ONE_SIZE_LIQUID = Fluid(Monodisperse(), 1.0, 0.75, (-2.2443,))
COLD_LIQUID = Fluid(Monodisperse(), 0.7, 0.843, (-6.09,), LJSize(range=3.0, tail=True))

_COLLOIDS, _WELL, _GAP = Schulz(delta=0.12, cutoff=1.5), SquareWell(1.15), SquareWell(1, 0.09)
WELL_CRITICAL = Fluid(_COLLOIDS, 0.5783, 0.434, (-0.792, 0.139, -0.965, -0.135), _WELL)
WELL_LIQUID = Fluid(_COLLOIDS, 0.549, 0.769, (-1.817, 0.53, -1.386), _WELL)
GAP_CRITICAL = Fluid(_COLLOIDS, 0.455, 0.458, (-3.931, 4.948, -2.736), _GAP)
GAP_LIQUID = Fluid(_COLLOIDS, 0.432, 0.86, (0.222, -6.946, 3.765), _GAP)
DEPLETION = Fluid(Schulz(delta=0.1, cutoff=1.4), 1.922, 0.909, (-4.453, 7.708, -6.471), Depletion(0.4))
DENSE_SPHERES = Fluid(TopHat(delta=0.2), 1.0, 0.921, (0.777, 3.27, 7.737, 7.533), HardSphere())


def cpu_seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def race(*runners, turn=0.05, rounds=15):
    """Trials per CPU second of each runner, (rounds, runners). They take turns, so they share any slow spell."""
    trials = []
    for runner in runners:
        runner.run(1000)
        trials.append(int(turn * 5000 / cpu_seconds(runner.run, 5000)))
    rates = []
    for _ in range(rounds):
        rates.append(
            [count / cpu_seconds(runner.run, count) for runner, count in zip(runners, trials, strict=True)]
        )
    return np.array(rates)
