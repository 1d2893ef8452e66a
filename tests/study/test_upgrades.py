"""Stored work when a plugin, a default, a reader or Python changes."""

import ast
import dataclasses
import importlib
import linecache
import os
import shutil
import subprocess
import sys
import zlib
from pathlib import Path
from types import SimpleNamespace

import attrs
import h5py
import pytest
from study.processes import AS_THE_FIXTURES_WERE_MADE, TOYS, wait_for
from study.toy_parts import Flat, Walk, Width

import polyframe as pf
from polyframe.study import TasksFailed
from polyframe.study.input.bytecode import Reach
from polyframe.study.input.source_code import SourceReach
from polyframe.study.storage import identity
from polyframe.study.storage.identity import Identities

FIRST_RELEASE = Path(__file__).parents[1] / "fixtures/version-1"
PLUGIN = """
import dataclasses, enum, functools, os, typing
import attrs, polyframe as pf

class Sign(enum.Enum):
    PLUS = 1

@dataclasses.dataclass(frozen=True)
class Constants:
    offset: float = 0.0

class Pair(typing.NamedTuple):
    first: float = 0.0

CONSTANTS = Constants()

@attrs.frozen(kw_only=True)
class Answer(pf.Result):
    value: float

@attrs.frozen
class Spike(pf.Parent):
    size: float = 1.0
    support = property(lambda self: (self.size, self.size))
    atoms = property(lambda self: ((self.size, 1.0),))
    def density(self, sigma):
        return 0 * sigma

def doubled(x):
    return sum([2 * y for y in (x,)]) * Sign.PLUS.value + CONSTANTS.offset + Pair().first

@attrs.frozen(kw_only=True)
class Twice(pf.Task):
    label: int = 0

    @functools.cached_property
    def name(self):
        return f"{self.label:>{2}}!"

    def run(self, context):
        (value,) = context.each(lambda _, size: doubled(size), [context.parent.size])
        if os.path.exists("stop"):
            raise pf.PolyframeError("stopped")
        return Answer(value=value)

@pf.hookimpl
def polyframe_parents():
    return {"spike": Spike}

@pf.hookimpl
def polyframe_tasks():
    return {"twice": Twice}
"""
STUDY = 'seed = 1\nparent.kind = "spike"\ntasks.t.kind = "twice"\n'
TRIPLED = PLUGIN.replace("2 * y", "3 * y")
OTHER_DEFAULT = PLUGIN.replace("size: float = 1.0", "size: float = 1.5")
ACROSS = """
seed = 1
parent = {kind = "top-hat", delta = 0.1}
potential.kind = "colloids.square-well"
free_energy.kind = "bmcsl-vdw"
sampler = {kind = "grand-canonical", volume = 125, bins = 8}
tasks.theory = {kind = "theory.critical-point", parent = {kind = "models.weibull", shape = 12, cutoff = 1.3}}
tasks.state = {kind = "simulation.state", temperature = 2.0, density = 0.2, precision = 0.02}
tasks.walk = {kind = "walk", pause = 0.05, parent.kind = "flat"}
"""


def run(text=STUDY, plugins=(), **options):
    Path("study.toml").write_text(text)
    return pf.Study.from_file("study.toml", plugins).run("out", workers=1, **options)


def run_file(source):
    Path("mine.py").write_text(source)
    return run(plugins=["mine.py"])


def test_a_changed_default_is_not_claimed_for_a_stored_result(install):
    install("lab", PLUGIN)
    run()
    install("lab", OTHER_DEFAULT, "1.3")
    for _ in range(2):
        with pytest.warns(
            UserWarning, match=r"t was made with parent\.size = 1\.0, whose default is now 1\.5"
        ):
            kept = run()
        assert (kept["t"].value, kept.study["parent"]["size"]) == (2, 1)
    with pytest.warns(UserWarning, match="t was made"):
        run(STUDY + 'tasks.new.kind = "twice"')
    both = pf.load("out")
    assert (both["t"].value, both.study["tasks"]["t"]["parent"]["size"]) == (2, 1)
    assert (both["new"].value, both.study["parent"]["size"]) == (3, 1.5)
    assert list(both.outdated) == ["t"]


@pytest.mark.parametrize(("then", "now"), [((), (0.1,)), ((0.15,), (0.15,)), ((0.15,), ())])
def test_a_value_is_the_same_whether_or_not_it_is_the_default(then, now):
    def top_hat(default):
        cls = attrs.make_class(
            "Hat", {"width": attrs.field(default=default)}, (Flat,), frozen=True, slots=True
        )
        cls.__module__ = "polyframe.parents"
        return cls

    def study(default, given):
        return pf.Study(parent=top_hat(default)(*given), tasks={"t": Walk()})

    first = study(0.1, then).run("out")
    second = study(0.15, now).run("out")
    assert (second["t"].cpu_seconds, second.outdated) == (first["t"].cpu_seconds, {})


@pytest.mark.parametrize("editable", [False, True])
def test_an_upgraded_plugin_keeps_finished_results_and_replays_nothing(install, editable):
    install("lab", PLUGIN, editable=editable)
    run()
    Path("stop").touch()
    more = STUDY + 'tasks.u = {kind = "twice", label = 1}'
    with pytest.raises(TasksFailed):
        run(more)
    Path("stop").unlink()
    install("lab", TRIPLED, "1.3", editable=editable)
    for _ in range(2):
        with pytest.warns(UserWarning, match=r"t was made with another version of lab\.Twice"):
            results = run(more)
        assert (results["t"].value, results["u"].value, results.versions["lab"]) == (2, 3, "1.2, 1.3")
    assert run(more, overwrite=["t"])["t"].value == 3


def test_a_plugin_may_gain_a_parameter_with_any_kind_of_default(install):
    install("lab", PLUGIN)
    run()
    install(
        "lab", PLUGIN.replace("label: int = 0", "label: int = 0\n    more: dict = attrs.Factory(dict)"), "1.3"
    )
    with pytest.warns(UserWarning, match="t was made with another version"):
        assert "more" not in run().study["tasks"]["t"]


def test_an_upgrade_that_leaves_a_class_alone_leaves_its_work_alone(install):
    install("lab", PLUGIN)
    run()
    install("lab", PLUGIN + "\nclass Unrelated: pass", "1.3")
    assert run().outdated == {}


def test_editing_an_editable_plugin_is_noticed(install):
    install("lab", PLUGIN, editable=True)
    run()
    install("lab", TRIPLED, editable=True)
    with pytest.raises(pf.InputError, match="plugin code"):
        run()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2 * y", "2.0 * y"),
        ("first: float = 0.0", "first: float = 1.0"),
        ("PLUS = 1", "PLUS = 2"),
        ("Constants()", "Constants(1.0)"),
        (">{2}", "<{2}"),
        ("(self.size, 1.0)", "(self.size, 2.0)"),
        ("label: int = 0", "label: int = 1"),
    ],
)
def test_editing_a_plugin_file_is_noticed(old, new):
    run_file(PLUGIN)
    with pytest.raises(pf.InputError, match="different study"):
        run_file(PLUGIN.replace(old, new))


def test_editing_a_function_that_a_plugin_file_takes_from_an_editable_plugin_is_noticed(install):
    install("lab", PLUGIN, editable=True)
    borrower = (
        PLUGIN.replace("size: doubled(", "size: lab.doubled(").replace('"twice"', '"own"') + "import lab"
    )
    Path("mine.py").write_text(borrower.replace('"spike"', '"unused"'))
    run(STUDY.replace("twice", "own"), ["mine.py"])
    install("lab", TRIPLED, editable=True)
    with pytest.raises(pf.InputError, match="plugin code"):
        run(STUDY.replace("twice", "own"), ["mine.py"])


def test_docstrings_annotations_layout_and_other_code_do_not_count():
    run_file(PLUGIN)
    tidied = PLUGIN.replace("def doubled(x):", 'x = 5\ndef doubled(\n  x: float\n) -> float:\n    "Twice."')
    assert run_file("# Mine.\n" + tidied).outdated == {}


def test_code_counts_as_it_runs_and_not_as_its_file_now_reads(monkeypatch):
    def digest():
        return SourceReach(module.doubled, ()).digest()

    monkeypatch.syspath_prepend(".")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("imported.py").write_text(PLUGIN)
    module = importlib.import_module("imported")
    Path("imported.py").write_text(TRIPLED + "\n")
    stale = digest()
    importlib.reload(module)
    assert digest() != stale
    del sys.modules["imported"]


def test_a_plugins_digest_is_the_same_on_every_python_and_in_a_notebook(monkeypatch):
    """The digest is a part of the stored format. `make compat` checks it on other versions of Python."""
    run_file(PLUGIN)
    in_a_file = SourceReach(sys.modules["mine"].Twice, ()).digest()
    assert in_a_file[:16] == "98e1064e2d9da827"
    monkeypatch.setitem(linecache.cache, "<cell>", (0, None, PLUGIN.splitlines(keepends=True), "<cell>"))
    notebook = {"__name__": "__main__"}
    for statement in ast.parse(PLUGIN).body:
        exec(compile(ast.Module([statement], []), "<cell>", "exec"), notebook)
    assert SourceReach(notebook["Twice"], ()).digest() == in_a_file


def test_parts_that_are_slotted_dataclasses_differ_by_their_values():
    @dataclasses.dataclass(frozen=True, slots=True)
    class Slotted(pf.Potential):
        depth: float
        cutoff = energy = None

    assert len({Identities().digest(Slotted(depth), code=True) for depth in (1, 2)}) == 2


def test_a_size_file_that_is_now_read_otherwise_is_a_changed_study():
    class Read(Flat):
        notes = type("Notes", (dict,), {})(digest="a", mean=100.0, delta=0.1)

    study = pf.Study(parent=Read(), tasks={"t": Width()})
    study.run("out")
    Read.notes.update(digest="c", mean=80.0)
    with pytest.raises(pf.InputError, match=r"read with mean 100 and delta 0\.1, and now gives .* mean 80"):
        study.run("out")


@pytest.mark.skipif(not AS_THE_FIXTURES_WERE_MADE, reason="the digests are of Python 3.11 with attrs 26")
@pytest.mark.parametrize(
    ("base", "digest"),
    [
        ("Task", "816026f00ca9f161"),
        ("Sampler", "8f164317ce5010a1"),
        ("parents.Schulz", "708637895e97f487"),
        ("potentials.LJSize", "eab45a1af576ef0c"),
        ("free_energies.BmcslVdw", "5f36c058eb583266"),
    ],
)
def test_a_notebooks_subclass_has_the_digest_that_the_first_release_gave_it(base, digest):
    notebook = {"__name__": "__main__", "pf": pf, "attrs": attrs}
    exec(f"@attrs.frozen(kw_only=True)\nclass Own(pf.{base}):\n  own: float = 1.0", notebook)
    assert Reach(notebook["Own"]).digest()[:16] == digest


def as_if_stored_with(name, **changes):
    """A copy of one of the first release's folders, with other text in some datasets."""
    shutil.copytree(FIRST_RELEASE / name, "out")
    with h5py.File("out/result.h5", "r+") as file:
        for path, change in changes.items():
            text = change(file[path].asstr()[()])
            file[path][()], file[path].attrs["crc32"] = text, zlib.crc32(text.encode())
    return (FIRST_RELEASE / f"{name}.toml").read_text()


def test_a_default_that_the_first_release_had_is_not_replaced_by_todays():
    text = as_if_stored_with(
        "states-result", study=lambda text: text.replace('"range": 2.5', '"range": 2.25')
    )
    with pytest.warns(UserWarning, match=r"with potential\.range = 2\.25, whose default is now 2\.5"):
        assert run(text).study["potential"]["range"] == 2.25


def test_a_default_that_a_plugin_had_under_the_first_release_is_told_from_an_edit_of_the_study():
    pytest.importorskip("polyframe_colloids")
    text = as_if_stored_with(
        "plugins-stopped", study=lambda text: text.replace('"width": 1.5', '"width": 1.4')
    )
    with pytest.raises(pf.InputError, match=r"potential\.width was 1\.4, and is now 1\.5"):
        run(text + "# The width may have been taken out.")
    with pytest.warns(UserWarning, match=r"with potential\.width = 1\.4, whose default is now 1\.5"):
        tasks = run(text).study["tasks"]
    assert (tasks["done"]["potential"]["width"], "potential" in tasks["begun"]) == (1.4, False)


@pytest.mark.parametrize(("edit", "same"), [("", True), ("1_000_000", False)])
def test_the_first_releases_work_with_a_plugin_file_is_known_under_other_bytecode(
    edit, same, monkeypatch, capsys
):
    monkeypatch.setattr(identity, "Reach", lambda _: SimpleNamespace(digest=lambda: "of another Python"))
    # The critical point that the pieces rest on cannot be found again, and a newer method's would void them.
    monkeypatch.setattr(pf.theory.CriticalPoint, "_revision", 1)
    text = as_if_stored_with("own-stopped")
    source = (FIRST_RELEASE / "own_parts.py").read_bytes()
    Path("own_parts.py").write_bytes(source.replace(edit.encode(), b"10") if edit else source)
    if same:
        assert not run(text, ["own_parts.py"]).outdated
        assert capsys.readouterr().out.count("draw") == 20 - 13
    else:
        with pytest.raises(pf.InputError, match="plugin code"):
            run(text, ["own_parts.py"])


@pytest.mark.validate
@pytest.mark.parametrize("begun_here", [True, False])
def test_a_run_begun_on_one_python_finishes_on_another(begun_here):
    """The other Python needs Polyframe and the packages in `plugins/`."""
    other = os.environ.get("POLYFRAME_OTHER_PYTHON") or pytest.skip("POLYFRAME_OTHER_PYTHON is not set")
    first, second = (sys.executable, other)[:: 1 if begun_here else -1]
    Path("study.toml").write_text(ACROSS)
    arguments = ["run", "study.toml", "--plugin", TOYS, "--format", "none", "--workers", "1", "--out"]
    log, environment = Path("jobs.log"), os.environ | {"TOY_LOG": "jobs.log"}
    log.touch()
    with subprocess.Popen([first, "-m", "polyframe", *arguments, "out"], env=environment) as process:
        wait_for(lambda: len(log.read_text().split()) >= 20, process)
        process.terminate()
    begun = pf.load("out")
    assert (list(begun), begun.pending) == (["theory", "state"], ("walk",))
    subprocess.run([second, "-m", "polyframe", *arguments, "out"], env=environment, check=True)
    ended = pf.load("out")
    assert len(log.read_text().split()) <= 48 + 1
    assert len(ended.versions["python"].split(", ")) == 2
    assert (ended.outdated, ended["state"].energy) == ({}, begun["state"].energy)
    whole = pf.Study.from_file("study.toml", [TOYS]).run()
    assert ended["walk"].means == pytest.approx(whole["walk"].means, rel=1e-12)
