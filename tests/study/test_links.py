"""Tasks that name other tasks, and parts that are derived from other parts."""

import dataclasses

import attrs
import pytest
from study.toy_parts import Flat, Number, Walk, Width, calls

import polyframe as pf
from polyframe.study.execution.plan import Planner
from polyframe.study.input.registry import Registry


@attrs.frozen(kw_only=True)
class Ratio(pf.Task):
    needs = ()

    of: str | pf.Task = pf.other_task()

    def run(self, context):
        return Number(value=context.result(self.of).value / self.of.parent.width)


@dataclasses.dataclass(frozen=True)
class Well(pf.Potential):
    depth: float = 1.0

    def cutoff(self, a, b):
        return 2.0

    def energy(self, r2, a, b):
        return -self.depth


@attrs.frozen
class Derived(pf.FreeEnergy):
    _needs = ("potential", "parent")

    strength: float | None = None

    def _bound(self, parts):
        return Derived(parts["potential"].depth * parts["parent"].width)

    def weights(self, sigma):
        return [1.0]

    def excess(self, rho, t):
        return 0.0


@attrs.frozen(kw_only=True)
class Strength(pf.Task):
    needs = ("free_energy",)

    with_depth: float | None = None

    def run(self, context):
        if self.with_depth:
            return context.result(Strength(potential=Well(self.with_depth)))
        return Number(value=context.free_energy.strength)


def run(**tasks):
    return pf.Study(parent=Flat(0.5), potential=Well(), free_energy=Derived(), tasks=tasks, seed=1).run()


def test_a_named_task_is_computed_once_and_shows_its_own_parts():
    wide = Width(factor=3, parent=Flat(0.25))
    results = run(by_name=Ratio(of="wide"), wide=wide, itself=Ratio(of=wide))
    assert results["by_name"].value == results["itself"].value == 3
    assert calls["width"] == 1


def test_the_identity_covers_the_named_task_and_not_its_name():
    def digest(name, task):
        return Planner(Registry(), {name: task}).plan(Ratio(of=name), {"parent": Flat()}).digest

    assert digest("a", Walk()) == digest("b", Walk()) != digest("a", Walk(parent=Flat(0.3)))


def test_the_name_can_be_swept():
    results = run(a=Width(factor=2), b=Width(factor=4), both=Ratio(of="a", sweep={"of": ["a", "b"]}))
    assert [step.value for step in results["both"].results] == [2, 4]


@pytest.mark.parametrize(
    ("tasks", "message"),
    [
        (
            {"width": Width(), "r": Ratio(of="widht")},
            'tasks.r: of = "widht" is not a task .* Did you mean "width"',
        ),
        ({"r": Ratio(of="r")}, "closes a circle, r → r"),
        ({"a": Ratio(of="b"), "b": Ratio(of="a")}, "closes a circle, b → a → b"),
        ({"r": Ratio(of=3)}, "of: a int is not a task"),
    ],
)
def test_a_wrong_name_or_a_circle_is_refused(tasks, message):
    with pytest.raises(pf.InputError, match=message):
        run(**tasks)


def test_a_derived_part_follows_overrides_sweeps_and_askers():
    results = run(
        plain=Strength(),
        overridden=Strength(potential=Well(4)),
        asked=Strength(with_depth=8),
        swept=Strength(sweep={"potential.depth": [2, 6]}),
    )
    assert [results[name].value for name in ("plain", "overridden", "asked")] == [0.5, 2, 4]
    assert [step.value for step in results["swept"].results] == [1, 3]


def test_a_derived_part_says_what_it_lacks():
    with pytest.raises(pf.InputError, match="Derived needs a potential, and the study has none"):
        pf.Study(parent=Flat(), free_energy=Derived(), tasks={"t": Strength()}).check()
