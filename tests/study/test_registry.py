"""Loading plugins: one that is broken is reported, and never takes the others with it."""

import functools
import json
import sys
from pathlib import Path

import pytest
from study.processes import TOYS

import polyframe as pf
from polyframe.study.input import registry as registry_module
from polyframe.study.input.registry import BUILT_IN, Registry

PLUGIN = """
import attrs, polyframe as pf

@attrs.frozen
class Spike(pf.Parent):
    size: float = 1.0
    support = property(lambda self: (self.size, self.size))
    atoms = property(lambda self: ((self.size, 1.0),))
    def density(self, sigma):
        return 0 * sigma

@pf.hookimpl
def polyframe_parents():
    return {"spike": Spike}
"""


def test_the_built_in_parts_come_through_the_hooks_with_no_problem():
    registry = Registry()
    assert registry.problems == []
    assert {
        entry.cls.__module__.split(".")[1] for entry in registry.entries if entry.origin == "polyframe"
    } == set(BUILT_IN)


def test_a_plugin_that_fails_to_import_is_reported_and_the_others_load(install, command):
    install("a_broken", "import no_such_module")
    install("good", PLUGIN)
    install("z_broken", "raise SystemExit")
    ran = command("parts", "--json")
    assert ran.status == 0
    assert "The plugin a_broken failed to load: ModuleNotFoundError" in ran.err
    assert "a_broken.py, line 1" in ran.err
    assert "The plugin z_broken failed to load" in ran.err
    assert json.loads(ran.out)["parent"]["spike"]["origin"] == "good"


def test_two_parts_with_one_name_are_an_error_that_names_both_and_a_way_to_choose(install):
    install("one", PLUGIN)
    install("two", PLUGIN)
    study = Path("study.toml")
    study.write_text('parent.kind = "spike"\ntasks.t.kind = "typed"')
    with pytest.raises(pf.InputError, match="Choose one") as refusal:
        pf.Study.from_file(study, [TOYS])
    assert '"one:spike"' in str(refusal.value)
    assert '"two:spike"' in str(refusal.value)
    study.write_text(study.read_text().replace("spike", "two:spike"))
    chosen = pf.Study.from_file(study, [TOYS])
    assert type(chosen.parent).__module__ == "two"
    assert chosen.run().versions["two"] == "1.2"


def test_a_plugin_cannot_replace_a_built_in_part_in_silence():
    Path("mine.py").write_text(PLUGIN.replace('"spike"', '"schulz"'))
    registry = Registry(["mine.py"])
    with pytest.raises(pf.InputError, match='"polyframe:schulz" or "mine:schulz"'):
        registry.find("parent", "schulz")
    assert registry.find("parent", "polyframe:schulz") is pf.parents.Schulz


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "polyframe_parents",
            "polyframe_parnets",
            'unknown hook polyframe_parnets. Did you mean "polyframe_parents"',
        ),
        ("@pf.hookimpl", "", "defines polyframe_parents without @polyframe.hookimpl"),
        ("polyframe_parents", "polyframe_tasks", "not a subclass of Task"),
        ('{"spike": Spike}', "[Spike]", "must return a dict"),
        ('{"spike": Spike}', "None", "must return a dict"),
        ("def density", "def densty", "does not define density"),
        ("return 0 * sigma", "return 0 *", "SyntaxError"),
    ],
)
def test_a_slip_in_a_plugin_is_reported(old, new, message):
    Path("slip.py").write_text(PLUGIN.replace(old, new))
    assert message in "\n".join(Registry(["slip.py"]).problems)


def test_a_plugin_file_named_like_a_library_does_not_replace_it():
    Path("json.py").write_text(PLUGIN)
    assert Registry(["json.py"]).find("parent", "spike").__name__ == "Spike"
    assert sys.modules["json"] is json


def test_a_study_file_never_runs_the_code_beside_it(command):
    Path("neighbour.py").write_text("open('ran', 'w').close()\n" + PLUGIN)
    Path("study.toml").write_text('parent.kind = "neighbour:spike"\ntasks.t.kind = "neighbour.Spike"')
    assert command("check", "study.toml").status == 2
    assert not Path("ran").exists()


def test_a_users_kind_wins_over_a_built_in_one_that_came_later(monkeypatch):
    monkeypatch.setattr(registry_module, "FIRST_KINDS", registry_module.FIRST_KINDS - {"schulz"})
    Path("mine.py").write_text(PLUGIN.replace('"spike"', '"schulz"'))
    registry = Registry(["mine.py"])
    with pytest.warns(UserWarning, match='taken from mine. Polyframe now has .* "polyframe:schulz"'):
        own = registry.find("parent", "schulz")
    assert (own.__name__, registry.kind_of(own)) == ("Spike", "schulz")
    assert registry.find("parent", registry.kind_of(pf.parents.Schulz)) is pf.parents.Schulz


def test_the_kinds_that_keep_their_names_are_those_of_the_first_release():
    surface = json.loads((Path(__file__).parents[1] / "fixtures/version-1/surface.json").read_text())
    assert {name.split()[-1] for name in surface if " kind " in name} == registry_module.FIRST_KINDS


@pytest.mark.parametrize(
    "package", sorted(Path(__file__).parents[2].glob("plugins/*/")), ids=lambda p: p.name
)
def test_a_kind_of_a_plugin_that_is_not_installed_says_how_to_install_it(package, monkeypatch):
    monkeypatch.setattr(registry_module, "installed_plugins", functools.cache(list))
    with pytest.raises(pf.InputError, match=rf"not installed.*pip install \./plugins/{package.name}$"):
        Registry().find("potential", f"{package.name}.anything")
