"""The peer for hard spheres: HOOMD-blue's HPMC on one core, in a Python of its own, as only conda-forge has it.

micromamba create -p hoomd-env -c conda-forge "hoomd=*=cpu*"
HOOMD_PYTHON=hoomd-env/bin/python python benchmarks/bench_kernel.py hoomd
"""

import json
import os
import subprocess
import sys
import time

import numpy as np

PYTHON = os.environ.get("HOOMD_PYTHON", sys.executable)


def installed():
    try:
        return subprocess.run([PYTHON, "-c", "import hoomd"], capture_output=True).returncode == 0
    except OSError:
        return False


class Hoomd:
    """Displacements of the same spheres, with a step that is tuned to the same `acceptance`."""

    def __init__(self, configuration, side, acceptance):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._process = subprocess.Popen([PYTHON, __file__], **pipes)
        self._ask([configuration.positions.tolist(), configuration.sizes.tolist(), side, acceptance])

    def run(self, trials):
        """Displacements per CPU second, and their acceptance."""
        return self._ask(trials)

    def close(self):
        self._process.communicate()

    def _ask(self, question):
        print(json.dumps(question), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())


def _serve():
    import hoomd

    positions, sizes, side, acceptance = json.loads(input())
    diameters, kinds = np.unique(sizes, return_inverse=True)
    names = [f"size{k}" for k in range(len(diameters))]
    state = hoomd.Snapshot()
    state.configuration.box = [side, side, side, 0, 0, 0]
    state.particles.N, state.particles.types = len(sizes), names
    state.particles.position[:], state.particles.typeid[:] = (np.array(positions) - 0.5) * side, kinds
    simulation = hoomd.Simulation(hoomd.device.CPU(notice_level=0), seed=1)
    simulation.create_state_from_snapshot(state)
    simulation.operations.integrator = moves = hoomd.hpmc.integrate.Sphere()
    for name, diameter in zip(names, diameters, strict=True):
        moves.shape[name] = {"diameter": diameter}

    def run(trials):
        start = time.process_time()
        simulation.run(max(trials // (moves.nselect * len(sizes)), 1))
        seconds = time.process_time() - start
        accepted, refused = moves.translate_moves
        return (accepted + refused) / seconds, accepted / (accepted + refused)

    step = 0.15
    for _ in range(12):
        moves.d[names] = step
        step *= (run(20_000)[1] / acceptance) ** 0.7
    print("null", flush=True)
    for line in sys.stdin:
        print(json.dumps(run(json.loads(line))), flush=True)


if __name__ == "__main__":
    _serve()
