"""The self-tuned moves against the plain mix, on the same kernel. docs/benchmarks.md has the method.

`python benchmarks/bench_moves.py driven` or `autocorrelation` runs one section only.
"""

import math
import os
import sys
import time

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
from fluids import CRITICAL, LIQUID, ONE_SIZE_CRITICAL, ONE_SIZE_LIQUID

from polyframe.simulation.ensemble.microstates import Bias

# The fluid, the volume, the two turning points as macrostates per volume, and the pull in kT per macrostate.
DRIVEN = {
    "z = 5 critical, V = 3375": (CRITICAL, 3375, 0.104, 0.326, 0.05),
    "z = 5 critical, V = 11390": (CRITICAL, 11390, 0.104, 0.326, 0.05),
    "z = 5 liquid, V = 3375": (LIQUID, 3375, 0.37, 0.43, 0.18),
    "z = 5 liquid, V = 11390": (LIQUID, 11390, 0.37, 0.43, 0.18),
    "one size critical, V = 1000": (ONE_SIZE_CRITICAL, 1000, 0.15, 0.5, 0.1),
    "one size liquid, V = 1000": (ONE_SIZE_LIQUID, 1000, 0.715, 0.775, 0.9),
}
# The fluid, the trials between samples, and the number of samples in thousands.
FREE = {"z = 5 critical": (CRITICAL, 20_000, 24), "z = 5 liquid": (LIQUID, 4000, 30)}
TAIL = 2.0


def plain_and_tuned(fluid, volume):
    start = fluid.settled(volume, sweeps=1000)
    boxes = fluid.box(volume, fluid.plain, start), fluid.box(volume, None, start)
    for box, moves in zip(boxes, (fluid.plain, None), strict=True):
        box.tune(1_000_000, moves)
    return boxes


def report(name, plain, tuned):
    """Two times in seconds, each with its relative error."""
    gain = plain[0] / tuned[0]
    times = (f"{1000 * value:.1f} ± {1000 * value * error:.1f} ms" for value, error in (plain, tuned))
    print(
        f"  {name:30}{' against '.join(times)}: {gain:.2f} ± {gain * math.hypot(plain[1], tuned[1]):.2f}×",
        flush=True,
    )


def round_trip(box, low, high, pull):
    start = time.process_time()
    for sign, goal in (1, high), (-1, low):
        box.set_bias(Bias(first=0, ln_weights=sign * pull * np.arange(2 * int(high))))
        while sign * (goal - box.macrostate) > 0:
            box.run(5000)
    return time.process_time() - start


def driven():
    """CPU time for a constant pull to take the volume fraction up and down again: plain against tuned."""
    for name, (fluid, volume, low, high, pull) in DRIVEN.items():
        boxes = plain_and_tuned(fluid, volume)
        trips = 30 if volume < 5000 else 12
        times = np.array(
            [[round_trip(box, low * volume, high * volume, pull) for box in boxes] for _ in range(trips + 1)]
        )
        report(
            name, *((each.mean(), each.std(ddof=1) / each.mean() / math.sqrt(trips)) for each in times[1:].T)
        )


def correlation_time(series):
    """The integrated autocorrelation time in samples, over a window of three times itself, and its relative error."""
    power = np.abs(np.fft.rfft(series - series.mean(), 2 * len(series))) ** 2
    covariance = np.fft.irfft(power)[: len(series)]
    times = np.cumsum(covariance / covariance[0]) - 0.5
    window = int(np.argmax(np.arange(len(times)) > 3 * times))
    return times[window], math.sqrt(2 * (2 * window + 1) / len(series))


def autocorrelation():
    """Integrated autocorrelation time in CPU time, with no bias, in V = 3375: plain against tuned."""
    for name, (fluid, interval, turns) in FREE.items():
        table = np.column_stack([fluid.grid.centre**3, fluid.grid.centre > TAIL])
        boxes, rows, seconds = plain_and_tuned(fluid, 3375), ([], []), [0.0, 0.0]
        for _ in range(turns):
            for k, box in enumerate(boxes):
                start = time.process_time()
                rows[k].append(box.sample(1000, interval, table).moments)
                seconds[k] += time.process_time() - start
        for column, quantity in enumerate(["η", f"N(σ > {TAIL:g})"]):
            found = [correlation_time(np.concatenate(each)[:, column]) for each in rows]
            report(
                f"{name}, {quantity}",
                *(
                    (tau * spent / (1000 * turns), error)
                    for (tau, error), spent in zip(found, seconds, strict=True)
                ),
            )


if __name__ == "__main__":
    for section in driven, autocorrelation:
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            print(section.__doc__, flush=True)
            section()
