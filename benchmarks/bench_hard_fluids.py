"""Hard, sticky and cold fluids in V = 512: scans against blind insertions, and the pressure's noise and bias.

docs/benchmarks.md has the method. Name sections to run only those: `python benchmarks/bench_hard_fluids.py driven`.
"""

import functools
import math
import os
import sys
import time
from unittest import mock

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import attrs
import fluids
import numpy as np
from bench_moves import correlation_time, report, round_trip
from fluids import cpu_seconds

from polyframe.simulation.ensemble.microstates import Bias
from polyframe.simulation.kernel import box as box_module
from polyframe.simulation.kernel import squeeze
from polyframe.simulation.kernel.pressure import JAMMED

VOLUME = 512
# The fluid, how far N is driven either way, and the pull in kT per particle.
STATES = {
    "well 1.15, critical": (fluids.WELL_CRITICAL, 90, 0.12),
    "gap 0.09, critical": (fluids.GAP_CRITICAL, 90, 0.12),
    "well 1.15, liquid": (fluids.WELL_LIQUID, 25, 0.35),
    "gap 0.09, liquid": (fluids.GAP_LIQUID, 25, 0.35),
    "depletion, liquid": (fluids.DEPLETION, 18, 0.5),
    "dense spheres": (fluids.DENSE_SPHERES, 10, 1.0),
}


def walls(fluid, share):
    """Keep N within a share of its mean, so that a liquid neither evaporates nor freezes."""
    count = fluid.density * VOLUME
    return Bias(first=round(count * (1 - share)), ln_weights=np.zeros(round(2 * share * count) + 1))


@functools.cache
def settled(fluid):
    box = fluid.box(VOLUME, None, power=0)
    box.set_bias(walls(fluid, 0.01))
    box.tune(3_000_000, None)
    return box.configuration()


def tuned(fluid, share=0.01):
    box = fluid.box(VOLUME, None, settled(fluid), power=0)
    box.set_bias(walls(fluid, share))
    box.tune(500_000, None)
    return box


def driven():
    """CPU time for a constant pull to take N up and down again: blind insertions against scans."""
    for name, (fluid, swing, pull) in STATES.items():
        scanning = tuned(fluid)
        with mock.patch.object(box_module, "scan_pitch", return_value=0.0):
            blind = tuned(fluid)
        ends = fluid.density * VOLUME - swing, fluid.density * VOLUME + swing
        times = np.array([[round_trip(box, *ends, pull) for box in (blind, scanning)] for _ in range(9)])[1:]
        report(
            name, *((each.mean(), each.std(ddof=1) / each.mean() / math.sqrt(len(each))) for each in times.T)
        )


def autocorrelation():
    """Integrated autocorrelation times of N, η and the energy in the liquids, in CPU milliseconds."""
    liquids = {name: state[0] for name, state in STATES.items() if "critical" not in name}
    for name, fluid in {**liquids, "Lennard-Jones, T = 0.7": fluids.COLD_LIQUID}.items():
        box, start = tuned(fluid, 0.1), time.process_time()
        samples = box.sample(
            10_000, 20_000 if fluid is fluids.COLD_LIQUID else 10_000, fluid.grid.centre[:, None] ** [0, 3]
        )
        each = (time.process_time() - start) / 10
        found = [correlation_time(series) for series in (*samples.moments.T, samples.energy) if series.any()]
        print(
            f"  {name:30}",
            *(f"{tau * each:.0f} ± {tau * each * error:.0f}" for tau, error in found),
            sep="   ",
            flush=True,
        )


def pressure():
    """The standard deviation and CPU time of one βP: gentle squeezes against the chosen ones."""
    for name, (fluid, *_) in STATES.items():
        box, table = tuned(fluid), np.ones((len(fluid.grid.share), 1))
        chosen = squeeze.squeezes_of(box._model, 1 / fluid.temperature)
        gentle = attrs.evolve(
            chosen, nodes=squeeze.GENTLE_NODES, two_sided=False,
            limit=np.full_like(chosen.limit, squeeze.GENTLE),
        )  # fmt: skip
        values, seconds = [], []
        for squeezes in gentle, chosen:
            with mock.patch.object(box_module, "squeezes_of", return_value=squeezes):
                values.append(box.sample(1500, 2000, table, pressure=True).beta_p)
                seconds.append(cpu_seconds(box.sample, 500, 1, table, True) / 500)
        parts = (f"{v.std():.2f} in {1e6 * s:.0f} µs" for v, s in zip(values, seconds, strict=True))
        print(f"  {name:30}{' against '.join(parts)}; βP = {values[1].mean():.2f}", flush=True)


def pressure_bias():
    """The shift in βP on doubling the squeezes, over the larger of n and βP. It is about 15 times their bias."""
    for name in "depletion, liquid", "dense spheres":
        fluid = STATES[name][0]
        box, table, rows = tuned(fluid), np.ones((len(fluid.grid.share), 1)), []
        chosen = squeeze.squeezes_of(box._model, 1 / fluid.temperature)
        eta = math.pi / 6 * fluid.density * fluid.grid.moment(3)
        # Smaller radii make the fluid seem twice as far from jamming.
        doubled = attrs.evolve(
            chosen, limit=2 * chosen.limit, radius=chosen.radius * (2 - JAMMED / eta) ** (1 / 3)
        )
        for _ in range(20_000):
            box.run(2000)
            with mock.patch.object(box_module, "squeezes_of", new=lambda *_, given=doubled: given):
                firmer = box.sample(1, 0, table, pressure=True).beta_p[0]
            rows.append((firmer, box.sample(1, 0, table, pressure=True).beta_p[0]))
        firmer, usual = np.reshape(rows, (40, -1, 2)).mean(axis=1).T
        shifts = 100 * (firmer - usual) / max(fluid.density, usual.mean())
        print(
            f"  {name:30}{shifts.mean():.2f} ± {shifts.std(ddof=1) / math.sqrt(len(shifts)):.2f}%", flush=True
        )


if __name__ == "__main__":
    for section in driven, autocorrelation, pressure, pressure_bias:
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            print(section.__doc__, flush=True)
            section()
