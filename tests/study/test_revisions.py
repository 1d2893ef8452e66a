"""Stored work when a task's method changes, and when it is retried or overwritten."""

import time
from pathlib import Path

import attrs
import numpy as np
import pytest
from study.processes import TOYS, fingerprint
from study.toy_parts import Flat, Number, Walk, Width, calls

import polyframe as pf
from polyframe.study import TasksFailed
from polyframe.study.storage import work

# What the tasks below do in this run. Only a plain dict would count as a part of their code.
world = type("World", (dict,), {})()


@pytest.fixture(autouse=True)
def _calm():
    world.clear()


def draw(seed):
    calls["draw"] += 1
    return np.random.default_rng(seed).random()


@attrs.frozen(kw_only=True)
class Method(pf.Task):
    """Stands for a built-in task: it has twelve named branches, and stops after `world["stop"]` of them."""

    def run(self, context):
        def branch(inner, name):
            world.setdefault("inherited", []).append(inner._inherited())
            if len(world["inherited"]) > world.get("stop", 99):
                raise pf.PolyframeError("stopped")
            return name, draw(inner.seed())

        return Number(value=context.each(branch, list("abcdefghijkl")[:: -1 if self._revision > 1 else 1]))


Method.__module__ = "polyframe.tests"


@attrs.frozen(kw_only=True)
class Asker(pf.Task):
    def run(self, context):
        first = context.result(Method()).value[0]
        echoes = context.each(lambda *_: calls.update(["echo"]) or first, [0])
        if world.get("gone"):
            raise pf.PolyframeError("stopped")
        return Number(value=(first, *echoes))


@pytest.fixture
def revise(monkeypatch):
    def to(revision):
        monkeypatch.setattr(Method, "_revision", revision, raising=False)
        for module in (work, pf.study.study):
            monkeypatch.setattr(module, "__version__", f"7.{revision}")

    to(1)
    return to


def run(out="out", retry=False, overwrite=False, **tasks):
    return pf.Study(parent=Flat(), tasks=tasks, seed=1).run(out, workers=1, retry=retry, overwrite=overwrite)


def stopped(state, **arguments):
    world.clear()
    world.update(state)
    with pytest.raises(TasksFailed, match="stopped"):
        run(**arguments)
    inherited = world.get("inherited")
    world.clear()
    calls.clear()
    return inherited


def test_an_older_revisions_pieces_are_handed_over_and_never_replayed(revise):
    old = run(None, t=Method())["t"].value
    stopped({"stop": 11}, t=Method())
    revise(2)
    assert stopped({"stop": 3}, t=Method()) == 4 * [tuple(old[:11])]
    result = run(t=Method())["t"]
    assert world["inherited"] == 9 * [tuple(old[:11])]
    assert [name for name, _ in result.value] == list("lkjihgfedcba")
    assert not {x for _, x in result.value} & {x for _, x in old}
    assert "Polyframe 7.1 began this work and 7.2 finished it" in result.warnings[0]
    assert not Path("out/checkpoints").exists()


def test_a_migrated_run_resumes_bit_for_bit(revise):
    for out in ("whole", "broken"):
        stopped({"stop": 5}, out=out, t=Method())
    revise(2)
    stopped({"stop": 7}, out="broken", t=Method())
    assert run("broken", t=Method())["t"] == run("whole", t=Method())["t"]


def test_only_the_latest_of_two_older_revisions_is_inherited(revise):
    """The second may hold the samples of the first, which would then count twice."""
    stopped({"stop": 5}, t=Method())
    revise(2)
    stopped({"stop": 2}, t=Method())
    revise(3)
    assert "7.1 and 7.2 began" in run(t=Method())["t"].warnings[0]
    assert [name for name, _ in world["inherited"][0]] == ["l", "k"]


def test_a_newer_revisions_pieces_are_refused_and_kept(revise):
    revise(2)
    stopped({"stop": 5}, t=Method())
    revise(1)
    with pytest.raises(TasksFailed, match=r"begun by Polyframe 7\.2, whose method is newer"):
        run(t=Method())
    revise(2)
    run(t=Method())
    assert calls["draw"] == 7


def test_a_plugins_own_attribute_of_that_name_is_no_revision():
    class Own(Walk):
        _revision = "B"

    assert run(t=Own())["t"].warnings == ()


def test_a_job_with_other_inputs_is_run_again():
    class Jobs(pf.Task):
        def run(self, context):
            values = context.map(draw, world["seeds"])
            if not world.get("end"):
                raise pf.PolyframeError("stopped")
            return Number(value=values)

    stopped({"seeds": [1, 2, 3]}, t=Jobs())
    world.update(seeds=[2, 1, 3], end=True)
    values = run(t=Jobs())["t"].value
    assert calls["draw"] == 2
    assert values == [draw(2), draw(1), draw(3)]


def test_an_older_result_is_kept_and_says_how_to_compute_it_afresh(revise):
    old = run(t=Method(), w=Width())
    revise(2)
    with pytest.warns(UserWarning, match=r"tasks\.t was made by Polyframe 7\.1.*--overwrite-task t"):
        assert run(t=Method(), w=Width())["t"] == old["t"]
    assert list(pf.load("out").outdated) == ["t"]
    calls.clear()
    new = run(t=Method(), w=Width(), overwrite=["t"])
    assert calls == {"draw": 12}
    assert new["t"] == run(None, t=Method())["t"] != old["t"]
    assert not pf.load("out").outdated


def test_a_plugin_carries_on_from_the_older_result_that_it_was_given(revise):
    first = run(None, t=Method())["t"].value[0]
    stopped({"gone": True}, t=Asker())
    revise(2)
    result = run(t=Asker())["t"]
    assert not calls
    assert result.value == (first, first)
    assert "7.1 began" in result.warnings[0]
    assert run(t=Asker(), overwrite="t")["t"] == run(None, t=Asker())["t"]


def test_a_plugins_pieces_go_with_the_result_that_they_were_made_from(revise):
    stopped({"gone": True}, t=Asker(), m=Method())
    revise(2)
    given, echo = run(t=Asker(), m=Method(), overwrite=["m"])["t"].value
    assert given == echo
    assert given[0] == "l"


@attrs.frozen(kw_only=True)
class Points(pf.Task):
    """A number for each of "a", "b" and "c", but for those that are in `world["fails"]`."""

    label: int = 0
    keeps: bool = False

    def run(self, context):
        earlier = context._earlier_result() if self.keeps else None
        points = dict(earlier.value) if earlier else {}
        missing = [name for name in "abc" if name not in points]
        drawn = dict(zip(missing, context.map(draw, [context.seed() for _ in missing]), strict=True))
        world.setdefault("drawn", []).extend(drawn.values())
        if world.get("gone"):
            raise pf.PolyframeError("stopped")
        fails = world.get("fails", {}).get(self.label, "")
        if fails == "abc":
            raise pf.ConvergenceError("nothing was found.")
        points |= {name: x for name, x in drawn.items() if name not in fails}
        return Number(value=points, failures=tuple(f"{name}: lost" for name in "abc" if name not in points))


def attempt(task, fails, **options):
    world["fails"] = fails if isinstance(fails, dict) else {0: fails}
    calls.clear()
    return run(t=task, **options)["t"]


def test_a_retry_keeps_the_good_points_and_has_fresh_seeds():
    task = Points(keeps=True)
    first = attempt(task, "bc")
    assert attempt(task, "") == first
    second = attempt(task, "ac", retry=True)
    third = attempt(task, "", retry=True)
    assert (first.failures, second.failures, third.failures) == (("b: lost", "c: lost"), ("c: lost",), ())
    assert first.value.items() < second.value.items() < third.value.items()
    assert len(set(world["drawn"])) == 3 + 2 + 1
    assert attempt(task, "abc", retry=True) == third
    assert not calls


@pytest.mark.parametrize("flag", [False, True])
def test_an_interrupted_retry_shows_the_earlier_result_and_carries_on(flag):
    task = Points(keeps=True)
    first, _ = (attempt(task, "bc", out=out) for out in ("out", "whole"))
    stopped({"gone": True}, t=task, retry=True)
    assert pf.load("out")["t"] == first
    with pytest.raises(pf.InputError, match="different study"):
        run(t=Width())
    resumed = attempt(task, "", retry=flag)
    assert not calls
    assert resumed == attempt(task, "", out="whole", retry=True)


@pytest.mark.parametrize("fails", ["a", "ab", "abc"])
def test_a_retry_that_would_lose_a_point_is_not_taken(fails):
    first = attempt(Points(), "b")
    with pytest.warns(UserWarning, match="keeps its earlier result"):
        assert attempt(Points(), fails, retry=True) == first
    assert not attempt(Points(), "", retry=True).failures
    assert len(set(world["drawn"])) == 9


def test_a_sweep_retries_only_its_failed_steps():
    task = Points(keeps=True, sweep={"label": [0, 1, 2]})
    good, partial, lost = attempt(task, {1: "b", 2: "abc"}).results
    assert lost is None
    swept = attempt(task, {0: "abc"}, retry=True)
    assert calls["draw"] == 1 + 3
    assert not swept.failures
    assert swept.results[0] == good
    assert partial.value.items() < swept.results[1].value.items()
    assert len(set(world["drawn"])) == 9 + 4


def test_overwriting_replaces_another_study_and_even_a_damaged_one():
    stopped({"stop": 5}, t=Method())
    study = pf.Study(parent=Flat(0.3), tasks={"walk": Walk()}, seed=2)
    assert fingerprint(study.run("out", overwrite=True)) == fingerprint(study.run())
    Path("out/result.h5").write_text("damaged")
    Path("out/notes.txt").write_text("mine")
    assert list(study.run("out", overwrite=True)) == ["walk"]
    assert Path("out/notes.txt").read_text() == "mine"


def test_an_overwritten_task_may_be_changed_or_removed_and_the_others_stay():
    run(a=Width(), b=Width(factor=2), c=Width(factor=3))
    calls.clear()
    results = run(a=Width(), b=Width(factor=5), overwrite=["b", "c"])
    assert calls == {"width": 1}
    assert {name: result.value for name, result in results.items()} == {"a": 0.2, "b": 1.0}
    with pytest.raises(pf.InputError, match="no task 'z' to overwrite"):
        run(a=Width(), b=Width(factor=5), overwrite=["z"])
    assert list(pf.load("out")) == ["a", "b"]


def test_overwritten_pieces_do_not_come_back_from_a_file_that_they_share(revise):
    stopped({"stop": 5}, t=Method(), u=Method(parent=Flat(0.3)))
    stopped({"stop": 5}, u=Method(parent=Flat(0.3)), t=Method())
    revise(2)
    stopped({"stop": 0}, t=Method(), u=Method(parent=Flat(0.3)), overwrite=["t"])
    results = run(t=Method(), u=Method(parent=Flat(0.3)))
    assert (len(results["t"].warnings), len(results["u"].warnings)) == (0, 1)


def test_the_command_retries_and_overwrites(command):
    def polyframe_run(text, *more):
        Path("study.toml").write_text(f'parent.kind = "flat"\ntasks.w = {{kind = "width", {text}}}')
        return command("run", "study.toml", "--plugin", TOYS, "--format", "none", *more)

    assert polyframe_run("sweep.limit = [1, 0]").status == 1
    assert polyframe_run("sweep.limit = [1, 0]", "--retry").status == 1
    assert pf.load("out/study")._origins["w"].attempt == 1
    for factor, option in [(2, ["--overwrite"]), (3, ["--overwrite-task", "w"])]:
        assert polyframe_run(f"factor = {factor}", *option).status == 0
        assert pf.load("out/study")["w"].value == 0.2 * factor
    assert polyframe_run("factor = 4").status == 0
    unsure = polyframe_run("factor = 5", "--overwrite")
    assert (unsure.status, "Say with --out which" in unsure.err) == (2, True)


def test_the_span_is_the_longest_chain_of_dependent_work(monkeypatch):
    clock = [0.0]

    def spend(seconds):
        clock[0] += seconds

    class Shared(pf.Task):
        def run(self, context):
            return Number(value=context.map(spend, [100, 200]))

    class Timed(pf.Task):
        def run(self, context):
            def step(inner, count):
                spend(1)
                return count + len(inner.map(spend, [10, 20]))

            context.result(Shared())
            context.each(lambda c, steps: c.iterate(step, 0, lambda count: count == 2 * steps), [1, 3])
            context.result(Shared())
            context._side_by_side([lambda: spend(1000), lambda: spend(3000)])
            return Number(value=(context.cpu_seconds, context._span_seconds))

    monkeypatch.setattr(time, "thread_time", lambda: clock[0])
    assert run(t=Timed())["t"].value == (4 * 31 + 4000, 200 + 3 * 21 + 3000)
