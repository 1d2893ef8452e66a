"""Other processes as workers: a real Dask scheduler and workers, all on loopback, and a process pool."""

import functools
import json
import multiprocessing
import socket
import subprocess
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import jinja2
import numpy as np
import pytest
from study.processes import TOYS, fingerprint, started, wait_for
from study.toy_parts import Flat, Number, Walk

import polyframe as pf
from polyframe.cli import running
from polyframe.study import TasksFailed
from polyframe.study.execution import workers
from polyframe.study.workers import build

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

# Even with no dashboard, Dask serves HTTP on every interface unless it is given an address.
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

# Compiled from a string, so that like a notebook's cell it has no file that a worker could read.
NOTEBOOK = """
import math, attrs, polyframe as pf

def depth(a, b):
    return math.sqrt(a * b)

@attrs.frozen
class Well(pf.Potential):
    width: float = 1.5

    def cutoff(self, a, b):
        return self.width * (a + b) / 2

    def energy(self, r2, a, b):
        return math.inf if 4 * r2 < (a + b) ** 2 else -depth(a, b)
"""


def start_cluster(stack, folder, count):
    """The workers run in a folder of their own, and know neither the tests nor their plugin file."""
    options = {"cwd": folder, "stderr": subprocess.DEVNULL, "env": {"PYTHONPATH": ""}}
    card = folder / "scheduler.json"

    def dask(*arguments):
        return stack.enter_context(started("-m", "dask", *arguments, *LOOPBACK, **options))

    scheduler = dask("scheduler", "--port", 0, "--scheduler-file", card)
    wait_for(lambda: card.exists() and card.read_text().endswith("}"), scheduler)
    address = json.loads(card.read_text())["address"]

    def add_worker():
        return dask("worker", address, "--nthreads", 1, "--no-nanny", "--local-directory", folder)

    members = [add_worker() for _ in range(count)]
    client = stack.enter_context(distributed.Client(address, set_as_default=False))
    client.wait_for_workers(count, timeout=300)
    return SimpleNamespace(
        address=address, client=client, scheduler=scheduler, workers=members, add_worker=add_worker
    )


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with ExitStack() as stack:
        yield start_cluster(stack, tmp_path_factory.mktemp("cluster"), 1)


def run_body(body, executor):
    class Custom(pf.Task):
        def run(self, context):
            return Number(value=body(context))

    return pf.Study(parent=Flat(), tasks={"t": Custom()}).run(executor=executor)["t"].value


def test_the_cluster_listens_on_loopback_only(cluster):
    for process in [cluster.scheduler, cluster.workers[0]]:
        assert {each.laddr.ip for each in psutil.Process(process.pid).net_connections()} == {"127.0.0.1"}


def test_a_plugin_file_that_the_workers_lack_gives_the_local_results(cluster, command):
    Path("mine.py").write_text(Path(TOYS).read_text())
    Path("study.toml").write_text('seed = 1\nparent.kind = "flat"\ntasks.t = {kind = "walk", steps = 2}')
    arguments = ["run", "study.toml", "--plugin", "mine.py", "--format", "none", "--out"]
    assert command(*arguments, "remote", "--scheduler", cluster.address).status == 0
    assert command(*arguments, "local", "--workers", 1).status == 0
    assert fingerprint("remote") == fingerprint("local")


def test_equal_jobs_are_each_run(cluster):
    draws = run_body(lambda c: c.map(lambda _: np.random.default_rng().random(), [0] * 4), cluster.client)
    assert len(set(draws)) == 4


def test_keywords_that_dask_claims_reach_the_job(cluster):
    job = functools.partial(lambda _, **keywords: keywords, key="k", priority=1, retries=2)
    assert run_body(lambda c: c.map(job, [0]), cluster.client) == [{"key": "k", "priority": 1, "retries": 2}]


def test_an_error_on_a_worker_keeps_its_message(cluster):
    def fail(_):
        raise pf.ConvergenceError("no overlap")

    with pytest.raises(TasksFailed, match=r"^tasks\.t: no overlap$"):
        run_body(lambda context: context.map(fail, [0]), cluster.client)


@pytest.mark.parametrize("other", ["0.1.0", build().replace("source ", "source 0")])
def test_a_worker_with_another_release_or_checkout_is_refused_by_name(cluster, other, monkeypatch):
    monkeypatch.setattr(workers, "build", lambda: other)
    with pytest.raises(TasksFailed) as refusal:
        run_body(lambda context: context.map(abs, [0]), cluster.client)
    assert f"on {socket.gethostname()} has Polyframe {build()}, and this run {other}." in str(refusal.value)


def test_a_worker_with_another_version_of_a_plugin_is_refused_if_the_job_uses_it(cluster, monkeypatch):
    monkeypatch.setattr(workers, "plugin_versions", lambda: {"jinja2": "9.9"})
    assert run_body(lambda context: context.map(abs, [-1]), cluster.client) == [1]
    with pytest.raises(TasksFailed, match=r"has the plugin jinja2 missing, and this run jinja2 9\.9"):
        run_body(lambda context: context.map(jinja2.is_undefined, [0]), cluster.client)


def test_a_run_with_no_workers_says_so_and_carries_on_when_one_comes(monkeypatch):
    monkeypatch.setattr(workers, "ROLL_CALL_SECONDS", 0)
    options = {
        "processes": False,
        "protocol": "tcp://",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(n_workers=0, **options) as empty, empty.get_client() as client:
        said = []
        watcher = SimpleNamespace(warn=lambda text, **_: said.append(text) or empty.scale(1))
        monkeypatch.setattr(workers, "warnings", watcher)
        assert run_body(lambda context: context.map(abs, [-1]), client) == [1]
    assert len(said) == 1
    assert "has no workers" in said[0]


def killing(process, at_job, client):
    """An executor that kills the process once it has passed on the given number of jobs."""
    executor, jobs = client.get_executor(pure=False), []

    def submit(*call):
        jobs.append(executor.submit(*call))
        if len(jobs) >= at_job:
            process.kill()
        return jobs[-1]

    return SimpleNamespace(submit=submit)


def test_a_worker_killed_in_mid_run_changes_nothing(cluster):
    doomed = cluster.add_worker()
    cluster.client.wait_for_workers(2, timeout=300)
    study = pf.Study(parent=Flat(), tasks={"t": Walk(pause=0.02)}, seed=1)
    remote = study.run(executor=killing(doomed, 15, cluster.client))
    assert doomed.poll() is not None
    assert fingerprint(remote) == fingerprint(study.run(workers=6))


@pytest.mark.validate
def test_a_lost_scheduler_fails_the_run_and_loses_no_work(tmp_path):
    study = pf.Study(parent=Flat(), tasks={"t": Walk(pause=0.02)}, seed=1)
    with ExitStack() as stack:
        own = start_cluster(stack, tmp_path, 1)
        with pytest.raises(TasksFailed, match="carry on"):
            study.run("out", executor=killing(own.scheduler, 15, own.client))
    assert list(Path("out/checkpoints").iterdir())
    assert fingerprint(study.run("out")) == fingerprint(study.run())


@pytest.mark.validate
def test_a_simulation_of_a_notebook_potential_survives_a_killed_worker_bit_for_bit(cluster):
    notebook = {"__name__": "__main__"}
    exec(NOTEBOOK, notebook)
    study = pf.Study(
        parent=pf.parents.TopHat(delta=0.1),
        potential=notebook["Well"](),
        sampler=pf.samplers.GrandCanonical(volume=216, bins=10, replicas=2),
        tasks={"t": pf.simulation.State(temperature=2, density=0.2, trials=2_000_000)},
        seed=1,
    )
    doomed = cluster.add_worker()
    cluster.client.wait_for_workers(2, timeout=300)
    remote = study.run(executor=killing(doomed, 4, cluster.client))
    assert doomed.poll() is not None
    assert fingerprint(remote) == fingerprint(study.run(workers=1))


def test_a_process_pool_runs_code_that_it_cannot_import():
    study = pf.Study(parent=Flat(), tasks={"t": Walk()}, seed=1)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert fingerprint(study.run(executor=pool)) == fingerprint(study.run())


def test_a_scheduler_that_does_not_answer_is_bad_input(command, monkeypatch):
    monkeypatch.setattr(running, "CONNECT_SECONDS", 0.2)
    Path("study.toml").write_text('tasks.t.kind = "typed"')
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        ran = command("run", "study.toml", "--plugin", TOYS, "--scheduler", address)
    assert ran.status == 2
    assert f"--scheduler {address} cannot be reached" in ran.err
