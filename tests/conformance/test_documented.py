"""No hook, built-in part, check or option is missing from the docs, and the plugins use nothing private."""

import ast
import re
from importlib import import_module
from pathlib import Path

import attrs
import pytest
from conformance.broken_parts import BROKEN

import polyframe as pf
from polyframe.core import hooks
from polyframe.study.input.registry import Registry

ROOT = Path(__file__).parents[2]
PAGES = {page.name: page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md")}
HOOKS = [name for name in vars(hooks) if name.startswith("polyframe_")]
PLUGIN_SOURCES = sorted(ROOT.glob("plugins/*/src/*/*.py"))


@pytest.mark.parametrize("hook", HOOKS)
def test_every_hook_has_a_worked_example_and_a_plugin_package(hook):
    assert f"@pf.hookimpl\ndef {hook}()" in PAGES["plugins.md"]
    assert any(f"def {hook}()" in source.read_text("utf-8") for source in PLUGIN_SOURCES)


def test_every_built_in_part_is_in_the_docs():
    kinds = [entry.kind for entry in Registry().entries if entry.origin == "polyframe"]
    text = "\n".join(PAGES.values())
    assert len(kinds) > 20
    assert [kind for kind in kinds if not re.search(rf'[`"]{re.escape(kind)}[`"]', text)] == []


def test_every_check_is_in_the_guide():
    assert [rule for rule in BROKEN if f"`{rule}`" not in PAGES["plugins.md"]] == []


def test_every_option_of_a_measured_parent_is_on_its_page():
    options = [field.name for field in attrs.fields(pf.parents.Measured) if field.init]
    assert [name for name in options if f"`{name}`" not in PAGES["measured-sizes.md"]] == []


def documented_fields():
    """The names in the first column of each section's table, by the section's heading."""
    sections = re.split(r"^#+ `?(.+?)`?$", PAGES["results.md"], flags=re.MULTILINE)[1:]
    return {
        heading: set(re.findall(r"`(\w+)`", " ".join(re.findall(r"^\| (.*?) \|", text, re.MULTILINE))))
        for heading, text in zip(sections[::2], sections[1::2], strict=True)
    }


def test_the_reference_has_every_field_of_every_public_record_and_no_other():
    public = [
        getattr(module, name) for module in (pf.results, pf.theory, pf.simulation) for name in module.__all__
    ]
    records = [cls for cls in public if isinstance(cls, type) and issubclass(cls, pf.Record)]
    documented = documented_fields()
    for record in records:
        fields = {field.name for field in attrs.fields(record)}
        known = documented["Common fields"].union(
            *(documented.get(cls.__name__, ()) for cls in record.__mro__)
        )
        assert {name.removesuffix("_err") for name in fields} - known == set(), record.__name__
        assert documented[record.__name__] <= fields


def names_used(source):
    """Each name that a module takes from Polyframe, with the module that it takes it from."""
    for node in ast.walk(ast.parse(source.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "polyframe":
            yield from ((node.module, alias.name) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (
                alias.name.split(".", 1) for alias in node.names if alias.name.startswith("polyframe.")
            )
        elif isinstance(node, ast.Attribute) and re.fullmatch(
            r"pf(\.[a-z_]+)?", owner := ast.unparse(node.value)
        ):
            yield owner.replace("pf", "polyframe", 1), node.attr


@pytest.mark.parametrize("source", PLUGIN_SOURCES, ids=lambda path: f"{path.parent.name}.{path.stem}")
def test_plugin_packages_use_the_public_api_only(source):
    public = {"polyframe", *(f"polyframe.{name}" for name in pf.__all__)}
    used = list(names_used(source))
    assert used
    assert [(m, name) for m, name in used if m not in public or name not in import_module(m).__all__] == []
