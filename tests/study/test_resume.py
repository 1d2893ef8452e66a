"""Interrupted runs carry on, and end exactly as uninterrupted ones do."""

import errno
import itertools
import os
import random
import shutil
import signal
import subprocess
import time
from pathlib import Path

import attrs
import pytest
from study import toy_parts
from study.processes import TOYS, fingerprint, running, wait_for
from study.toy_parts import Flat, Walk, calls

import polyframe as pf
from polyframe.study import TasksFailed

STUDY = pf.Study(parent=Flat(), tasks={"walk": Walk()}, seed=1)
JOBS = 2 * 3 * 4 * 2

# Arrays of both sizes: those that share a checkpoint file, and those that have their own.
TOY_STUDY = """
seed = 5
parent.kind = "flat"
tasks.small = {kind = "walk", pause = 0.01, steps = 6}
tasks.large = {kind = "walk", pause = 0.01, size = 40000, sweep.branches = [1, 2]}
"""
SIMULATIONS = """
seed = 5
parent = {kind = "top-hat", delta = 0.1}
potential.kind = "lj-size"
sampler = {kind = "multicanonical", volume = 343}
tasks.state = {kind = "simulation.state", temperature = 2.0, density = 0.2, trials = 1e6}
tasks.cloud = {kind = "simulation.cloud-shadow", temperatures = [1.05], trials = 4e7}
"""


def failing_after(jobs, monkeypatch):
    """Make the toy's jobs fail from the given one on, as if the machine had gone."""
    count = itertools.count()

    def pause(_):
        if next(count) >= jobs:
            raise pf.PolyframeError("gone")

    monkeypatch.setattr(toy_parts.time, "sleep", pause)


def interrupted(jobs, monkeypatch, study=STUDY):
    with monkeypatch.context() as patch:
        failing_after(jobs, patch)
        with pytest.raises(TasksFailed, match="gone"):
            study.run("out", workers=1)
    calls.clear()


def checkpoints(folder="out"):
    return sorted(Path(folder, "checkpoints").glob("*.h5"))


@pytest.mark.parametrize("jobs", [0, 1, 2, 9, 24, 31, JOBS - 1])
def test_a_restart_continues_the_random_sequence_and_counts_no_block_twice(jobs, monkeypatch):
    whole = fingerprint(STUDY.run())
    interrupted(jobs, monkeypatch)
    assert fingerprint(STUDY.run("out", workers=1)) == whole
    assert calls == {"draw": JOBS - jobs}


def test_replicas_restarted_from_one_state_differ(monkeypatch):
    class Replicas(pf.Task):
        def run(self, context):
            start = context.map(toy_parts.draw, [(context.seed(), 0, 0, 1)])[0]
            ends = context.each(lambda c, _: c.map(toy_parts.draw, [(c.seed(), start, 0, 1)])[0][0], range(4))
            return toy_parts.Number(value=ends)

    study = pf.Study(parent=Flat(), tasks={"t": Replicas()})
    interrupted(1, monkeypatch, study)
    assert len(set(study.run("out", workers=1)["t"].value)) == calls["draw"] == 4


def test_checkpoints_are_never_used_with_another_seed(monkeypatch):
    interrupted(9, monkeypatch)
    Path("out/result.h5").unlink()
    with pytest.raises(pf.InputError, match="another seed"):
        attrs.evolve(STUDY, seed=2).run("out")


def test_finished_steps_leave_no_checkpoints_behind(eager_checkpoints):
    counts = []

    class Long(pf.Task):
        def run(self, context):
            def step(inner, count):
                inner.map(toy_parts.draw, [(count, 0, 0.02, 40_000)])
                counts.append(len(checkpoints()))
                return count + 1

            return toy_parts.Number(value=context.iterate(step, 0, lambda count: count == 40))

    pf.Study(parent=Flat(), tasks={"t": Long()}).run("out")
    assert 0 < max(counts) <= 4


def test_a_truncated_checkpoint_is_named_and_costs_only_its_own_work(monkeypatch):
    interrupted(30, monkeypatch)
    os.truncate(checkpoints()[-1], 1000)
    with pytest.raises(pf.InputError, match=rf"{checkpoints()[-1].name} is truncated.*Delete that file"):
        STUDY.run("out")
    checkpoints()[-1].unlink()
    assert fingerprint(STUDY.run("out")) == fingerprint(STUDY.run())


def test_a_full_disk_stops_the_run_and_keeps_the_last_checkpoint(monkeypatch):
    def full_once_work_has_begun(_):
        if calls:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    interrupted(30, monkeypatch)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_once_work_has_begun)
        with pytest.raises(
            pf.PolyframeError, match=r"No space left on device\. What was stored before is intact"
        ):
            STUDY.run("out", workers=1)
    assert not list(Path("out").rglob("*.partial"))
    calls.clear()
    resumed = STUDY.run("out", workers=1)
    assert calls["draw"] == JOBS - 30
    assert fingerprint(resumed) == fingerprint(STUDY.run())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stores_the_work_and_leaves_nothing_running(number):
    Path("study.toml").write_text('parent.kind = "flat"\ntasks.t = {kind = "walk", pause = 0.03}')
    log = Path("jobs.log")
    log.touch()
    options = {"env": {"TOY_LOG": str(log)}, "stderr": subprocess.PIPE, "start_new_session": True}
    with running("study.toml", "out", "--workers", 2, eager=False, **options) as process:
        wait_for(lambda: len(log.read_text().split()) >= 6, process)
        process.send_signal(number)
        assert process.wait() == 130
        assert "Traceback" not in process.stderr.read()
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)
    assert checkpoints()
    study = pf.Study.from_file("study.toml", [TOYS])
    resumed = study.run("out", workers=8)
    assert fingerprint(resumed) == fingerprint(attrs.evolve(study, seed=resumed.seed).run(workers=8))


def test_ctrl_c_in_python_is_a_keyboard_interrupt():
    class Endless(pf.Task):
        def run(self, context):
            os.kill(os.getpid(), signal.SIGINT)
            context.iterate(lambda _, count: count + 1, 0, lambda _: time.sleep(0.01))

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            pf.Study(parent=Flat(), tasks={"t": Endless()}).run("out")
    finally:
        signal.signal(signal.SIGINT, usual)
    assert pf.load("out").pending == ("t",)


def stamp(path):
    return path.stat().st_mtime_ns if path.exists() else None


@pytest.mark.parametrize(
    ("text", "kills"),
    [
        pytest.param(TOY_STUDY, 4, id="a few"),
        pytest.param(TOY_STUDY, 50, id="toys", marks=pytest.mark.validate),
        pytest.param(SIMULATIONS, 50, id="simulations", marks=pytest.mark.validate),
    ],
)
def test_runs_killed_at_random_moments_end_bit_identical(text, kills):
    Path("study.toml").write_text(text)
    study = pf.Study.from_file("study.toml", [TOYS])
    started = time.monotonic()
    whole = fingerprint(study.run(workers=2))
    duration, chance = time.monotonic() - started, random.Random(1)
    for attempt in itertools.count():
        result, status = Path(f"out{attempt}/result.h5"), None
        while kills and status != 0:
            before = stamp(result)
            with running("study.toml", result.parent, "--workers", chance.randint(1, 3)) as process:
                wait_for(lambda: stamp(result) != before, process)  # noqa: B023
                time.sleep(chance.uniform(0, duration / 2))
                process.kill()
                status = process.wait()
            assert status in (0, -signal.SIGKILL)
            kills -= bool(status and pf.load(result).pending)
        assert fingerprint(study.run(result.parent)) == whole
        if not kills:
            break


@pytest.mark.validate
def test_a_migration_killed_at_random_moments_ends_bit_identical():
    old = Path(__file__).parents[1] / "fixtures/version-1/cloud-searching"
    file, result, chance = old.with_suffix(".toml"), Path("out/result.h5"), random.Random(1)
    study, started = pf.Study.from_file(file), time.monotonic()
    whole = fingerprint(study.run(shutil.copytree(old, "whole"), workers=1))
    duration = time.monotonic() - started
    shutil.copytree(old, "out")
    for _ in range(6):
        before = checkpoints()
        with running(file, "out", "--workers", 1) as process:
            wait_for(lambda: checkpoints() != before, process)  # noqa: B023
            time.sleep(chance.uniform(0, duration / 20))
        assert pf.load(result).pending
    assert fingerprint(study.run("out")) == whole
