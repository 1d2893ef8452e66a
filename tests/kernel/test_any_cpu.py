"""The kernel is right without the vector instructions of the machine that runs the tests."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from llvmlite.binding import get_host_cpu_features

QUICK = "after_any_moves or miss or squeeze or bursts or (two_interacting and (holes or scan)) or collection_matrix"
# AVX2 has code of its own, which a CPU with AVX-512 would not otherwise run.
CPUS = ["generic", *["haswell"] * get_host_cpu_features().get("avx512bw", False)]


def run_on(cpu, tests):
    environment = {**os.environ, "NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": "+avx2" * (cpu == "haswell")}
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", str(Path(__file__).parent)]
    done = subprocess.run([*command, "-k", tests], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("cpu", CPUS)
def test_energies_and_distributions_are_right_on_another_cpu(cpu):
    run_on(cpu, QUICK)


@pytest.mark.validate
@pytest.mark.parametrize("cpu", CPUS)
def test_every_kernel_test_passes_on_another_cpu(cpu):
    run_on(cpu, "not another_cpu")
