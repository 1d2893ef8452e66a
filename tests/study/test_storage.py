"""The result file, and what a folder allows."""

import errno
import json
import os
import subprocess
import sys
import threading
import traceback
from pathlib import Path

import attrs
import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from study.processes import TOYS, wait_for
from study.toy_parts import Chain, Flat, Number, Typed, Walk, Width, calls

import polyframe as pf
from polyframe.core.plain import plain
from polyframe.study import TasksFailed
from polyframe.study.storage import hdf5
from polyframe.study.storage.bundles import bundle, unbundle
from polyframe.study.storage.codec import Node, decode, encode

STUDY = pf.Study(parent=Flat(), tasks={"walk": Walk()}, seed=1)
RESULT = Path("out/result.h5")


def contents(folder="out"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*.h5")}


LEAVES = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(2**130), 2**130),
    st.floats(),
    st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=4),
    st.builds(
        np.ones, st.sampled_from([(), 0, 2, (2, 3)]), st.sampled_from(["f4", "f8", "u8", "?", "U1", "i1,f8"])
    ),
)
VALUES = st.recursive(
    LEAVES,
    lambda inner: st.one_of(
        st.lists(inner, max_size=3),
        st.lists(inner, max_size=3).map(tuple),
        st.dictionaries(st.sampled_from(["a", "a/b", ".", "", "%2F", "σ", 1]), inner, max_size=3),
        st.builds(Number, value=inner),
    ),
    max_leaves=8,
)


@settings(max_examples=150)
@given(VALUES)
def test_any_value_comes_back_from_a_file_as_it_was(value):
    forms = {"value": encode(value), "bundle": Node({}, bundle(encode(value)))}
    hdf5.write_file(Path("value.h5"), "test", Node({}, forms))
    with hdf5.open_file(Path("value.h5"), "test", "") as file:
        assert repr(decode(hdf5.read_node(file["value"]))) == repr(value)
        assert repr(decode(unbundle(hdf5.read_node(file["bundle"]).children))) == repr(value)


def test_plain_h5py_reads_the_documented_layout():
    chains = tuple(Chain(steps=n, samples=np.full(2, n / 2)) for n in range(3))

    class Tabulate(pf.Task):
        def run(self, context):
            return Number(value=chains)

    pf.Study(parent=Flat(), tasks={"t": Tabulate()}, seed=2**100).run("out")
    with h5py.File(RESULT) as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == ("polyframe result", 1)
        assert int(file.attrs["seed"]) == 2**100 == pf.load("out").seed
        assert json.loads(file["study"][()])["parent"] == {"kind": "Flat", "width": 0.2}
        assert file["versions/polyframe"].asstr()[()] == pf.__version__
        assert file["tasks/t/value/steps"][:].tolist() == [0, 1, 2]
        assert file["tasks/t/value/samples"][:].tolist() == [[0, 0], [0.5, 0.5], [1, 1]]


def test_results_open_without_the_plugin_that_made_them():
    walk = STUDY.run("out")["walk"]
    script = "import polyframe as pf; walk = pf.load('out')['walk']; print(walk.means, walk.raw)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == f"{walk.means} {walk.raw}\n"


def test_json_is_strict_and_has_no_none_or_bulk_fields():
    assert "raw" not in plain(STUDY.run()["walk"])
    assert "value" not in plain(Number(value=None))
    assert plain(np.array([1, np.nan, -np.inf])) == [1, None, None]


def test_a_finished_study_is_not_run_again_and_leaves_no_checkpoints():
    study = attrs.evolve(STUDY, seed=None)
    first = study.run("out")
    calls.clear()
    second = study.run("out")
    assert (second["walk"], second.seed) == (first["walk"], first.seed)
    assert not calls
    assert list(contents()) == [RESULT]


def test_adding_a_task_keeps_the_finished_ones_and_what_they_shared():
    first = STUDY.run("out")
    calls.clear()
    both = attrs.evolve(STUDY, tasks={"width": Width(), "walk": Walk()}).run("out")
    assert not calls
    assert (both["walk"], both["width"].value) == (first["walk"], 0.2)


def test_a_failed_task_may_be_mended():
    with pytest.raises(TasksFailed):
        attrs.evolve(STUDY, tasks={"walk": Walk(), "w": Width(limit=0)}).run("out")
    assert attrs.evolve(STUDY, tasks={"walk": Walk(), "w": Width(limit=1)}).run("out")["w"].value == 0.2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed was 1, and is now 2"),
        ({"parent": Flat(0.3)}, "parent.width was 0.2, and is now 0.3"),
        ({"tasks": {"walk": Walk(steps=5)}}, "tasks.walk.steps was 4, and is now 5"),
        ({"tasks": {"other": Width()}}, "it has a task 'walk', which this one lacks"),
    ],
)
def test_a_changed_study_is_refused_and_changes_nothing(change, message):
    STUDY.run("out")
    before = contents()
    with pytest.raises(pf.InputError, match=message):
        attrs.evolve(STUDY, **change).run("out")
    assert contents() == before


def test_a_changed_data_file_is_a_changed_study_and_a_moved_one_is_not():
    Path("a.txt").write_text("1")
    pf.Study(tasks={"t": Typed(file=Path("a.txt"))}).run("out")
    moved = pf.Study(tasks={"t": Typed(file=Path("a.txt").rename("b.txt"))})
    assert moved.run("out")["t"].value == 1
    Path("b.txt").write_text("2")
    with pytest.raises(pf.InputError, match="data file behind task 't' has changed"):
        moved.run("out")


def test_changed_plugin_code_is_a_changed_study_and_a_comment_is_not():
    def run(source):
        Path("edited.py").write_text(source)
        return pf.Study.from_file("study.toml", ["edited.py"]).run("out")

    Path("study.toml").write_text('parent.kind = "flat"\ntasks.t.kind = "walk"')
    source = Path(TOYS).read_text()
    assert run(source)["t"].means == run("# A comment.\n" + source)["t"].means
    with pytest.raises(pf.InputError, match="plugin code"):
        run(source.replace("return start + np", "return start - np"))


def test_a_folder_in_use_can_be_read_but_not_run_on(eager_checkpoints):
    seen = threading.Event()

    class Wait(pf.Task):
        def run(self, context):
            return Number(value=seen.wait(60))

    study = pf.Study(parent=Flat(), tasks={"width": Width(), "wait": Wait()})
    thread = threading.Thread(target=study.run, args=["out"])
    thread.start()
    try:
        wait_for(lambda: RESULT.exists() and "width" in pf.load("out"))
        assert pf.load("out").pending == ("wait",)
        with pytest.raises(pf.InputError, match="in use by another run"):
            STUDY.run("out")
    finally:
        seen.set()
        thread.join()


def test_a_file_system_with_no_locks_gives_a_warning_and_works(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    monkeypatch.setattr("fcntl.flock", refuse)
    with pytest.warns(UserWarning, match="cannot be locked"):
        assert STUDY.run("out")["walk"] == pf.load("out")["walk"]


def test_a_file_that_another_program_has_locked_still_opens():
    fcntl = pytest.importorskip("fcntl")
    walk = STUDY.run("out")["walk"]
    with RESULT.open("rb") as stream:
        fcntl.flock(stream, fcntl.LOCK_EX)
        assert pf.load("out")["walk"] == walk


def newer():
    with h5py.File(RESULT, "r+") as file:
        file.attrs.update(format_version=2, written_by="9.0")


def flipped():
    data = RESULT.read_bytes()
    RESULT.write_bytes(data.replace(np.array(pf.load("out")["walk"].means).tobytes(), bytes(24)))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda: os.truncate(RESULT, 5000), "truncated, damaged or not a polyframe result"),
        (lambda: RESULT.write_text("my notes"), "truncated, damaged or not a polyframe result"),
        (lambda: h5py.File(RESULT, "w").close(), "is an HDF5 file, but not a polyframe result"),
        (flipped, "checksum is wrong"),
        (newer, "format version 2, written by Polyframe 9.0"),
    ],
)
def test_a_damaged_foreign_or_newer_file_is_named_and_left_alone(damage, message):
    STUDY.run("out")
    damage()
    before = contents()
    for use in (pf.load, STUDY.run):
        with pytest.raises(pf.InputError, match=message):
            use("out")
    assert contents() == before


def test_results_show_each_task_in_a_line():
    tasks = {"<b>": Width(limit=0), "critical": pf.theory.CriticalPoint(parent=pf.parents.Monodisperse())}
    tasks |= {f"w{k}": Width(sweep={"limit": [0, k]}) for k in range(1, 30)}
    with pytest.raises(TasksFailed) as failure:
        pf.Study(parent=Flat(), free_energy=pf.free_energies.Vdw(), tasks=tasks, seed=3).run()
    lines = [" ".join(line.split()) for line in repr(failure.value.results).splitlines()]
    assert lines[:2] == ["Results of 31 tasks, with seed 3", "<b> Width: failed: 0.2 is out of reach."]
    assert lines[2].endswith("eta = 0.33333")
    assert (lines[3], lines[-1]) == ("w1 Width: 1 failure, 2 results", "... and 11 more")
    assert "&lt;b&gt;" in failure.value.results._repr_html_()


@pytest.mark.parametrize(
    "mistake",
    [
        pf.Study(tasks={"t": Width()}).run,
        pf.Study(tasks={"t": Width()}).check,
        pf.Study(parent=Flat(), tasks={"t": Width(limit=0)}).run,
        lambda: pf.Study.from_file("nowhere.toml"),
        lambda: pf.load("nowhere"),
    ],
)
def test_an_error_for_the_user_comes_without_polyframes_frames(mistake):
    with pytest.raises(pf.PolyframeError) as caught:
        mistake()
    assert os.path.dirname(pf.__file__) not in "".join(traceback.format_exception(caught.value))
