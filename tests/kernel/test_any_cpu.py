"""The kernel is right without the vector instructions of the machine that runs the tests."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

QUICK = (
    "after_any_moves or size_classes or squeeze or (two_interacting and (holes or scan)) or collection_matrix"
)


def run_generic(*arguments):
    environment = {**os.environ, "NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        str(Path(__file__).parent),
        *arguments,
    ]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_energies_and_distributions_are_right_on_a_generic_cpu():
    run_generic("-k", QUICK)


@pytest.mark.validate
def test_every_kernel_test_passes_on_a_generic_cpu():
    run_generic("-k", "not generic_cpu")
