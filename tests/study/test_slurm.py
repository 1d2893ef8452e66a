"""The recipes of docs/clusters.md, with jobs that reach their wall time, on a SLURM whose one node is this machine.

They submit jobs, so they run only with POLYFRAME_SLURM=1. They need dask-jobqueue, and take about ten minutes.
"""

import os
import shlex
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
from study.processes import TOYS, fingerprint

import polyframe as pf

pytestmark = [
    pytest.mark.validate,
    pytest.mark.skipif(not os.environ.get("POLYFRAME_SLURM"), reason="POLYFRAME_SLURM is not set"),
]

# On one core the walk takes 120 s, and SLURM's shortest wall time is 60 s, which it checks every 30 s.
STUDY = """
seed = 1
parent = {kind = "top-hat", delta = 0.1}
potential.kind = "lj-size"
sampler = {kind = "grand-canonical", volume = 216, bins = 8}
tasks.state = {kind = "simulation.state", temperature = 2.0, density = 0.2, precision = 0.02}
tasks.walk = {kind = "walk", parent.kind = "flat", steps = 20, pause = 0.5}
"""
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture
def study():
    Path("study.toml").write_text(STUDY)
    return pf.Study.from_file("study.toml", [TOYS])


def test_a_job_that_reaches_its_wall_time_is_carried_on_by_the_next(study):
    line = shlex.join(
        [sys.executable, "-m", "polyframe", "run", "study.toml", "--plugin", TOYS, "--out", "run"]
    )
    submit = ["sbatch", "--wait", "--cpus-per-task", "1", "--wrap", f"exec {line}"]
    environment = os.environ | {"TOY_LOG": "jobs.log"}
    subprocess.run([*submit, "--time", "1", "--output", "first.log"], env=environment)
    assert "DUE TO TIME LIMIT" in Path("first.log").read_text()
    assert pf.load("run").pending == ("walk",)
    subprocess.run([*submit, "--time", "10"], env=environment, check=True)
    assert len(Path("jobs.log").read_text().split()) <= 240 + 1
    assert fingerprint("run") == fingerprint(study.run(workers=6))


@pytest.mark.parametrize("recipe", ["adapt", "scale"])
def test_dask_workers_that_reach_their_wall_time_are_replaced_or_missed(recipe, study):
    jobqueue = pytest.importorskip("dask_jobqueue")
    lifetime = ["--lifetime", "40s", "--lifetime-stagger", "2s"] if recipe == "adapt" else []
    cluster = jobqueue.SLURMCluster(
        cores=1,
        memory="1GB",
        walltime="00:01:00",
        scheduler_options=LOOPBACK,
        worker_extra_args=[*lifetime, "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"],
    )
    missed = []

    def heed(message, *_):
        print(message)
        missed.append(str(message))
        if recipe == "scale":
            cluster.adapt(maximum_jobs=1)

    with cluster, cluster.get_client() as client, warnings.catch_warnings():
        warnings.filterwarnings("always", "The Dask cluster")
        warnings.showwarning = heed
        if recipe == "adapt":
            cluster.adapt(maximum_jobs=1)
        else:
            cluster.scale(jobs=1)
            client.wait_for_workers(1, timeout=300)
        remote = study.run("run", executor=client)
    assert len(list(Path().glob("slurm-*.out"))) > 1
    assert recipe == "adapt" or any("has no workers" in message for message in missed)
    assert fingerprint(remote) == fingerprint(study.run(workers=6))
