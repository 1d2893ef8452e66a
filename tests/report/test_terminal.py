import io
import re
import subprocess
import sys

import attrs
import pytest
from report import made_up
from rich.console import Console

from polyframe import report
from polyframe.core.results import SweepResult


def printed(results, width=80, encoding="utf-8"):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    report.print_tables(results, Console(file=stream, width=width))
    stream.seek(0)
    return stream.read()


@pytest.mark.parametrize("width", [45, 80, 200])
def test_no_number_is_cut_at_any_width(width):
    text = printed({"measured": made_up.cloud_curve(simulated=True, reduced=(0.91,))}, width)
    assert max(map(len, text.splitlines())) <= width
    assert {"1.284(13)", "0.0726(7)", "1.153(12)", "-0.558(6)", "0.0891(9)", "12,000,000"} <= set(
        text.split()
    )


def test_a_long_curve_is_one_short_table_that_says_what_it_leaves_out():
    text = printed({"whole": made_up.cloud_curve(reduced=[1 - k / 1000 for k in range(1, 101)])})
    assert len(re.findall(r"\bgas\b", text)) == len(re.findall(r"\bliquid\b", text)) == 6
    assert "12 of 200 rows" in text


def test_a_phase_split_leads_with_the_overall_density():
    lines = [line.split() for line in printed({"scan": made_up.phase_split()}, 200).splitlines()]
    assert ["overall_n", "phase", "n"] in [line[:3] for line in lines]
    assert ["0.2", "2", "0.32"] in [line[:3] for line in lines]


@pytest.mark.parametrize(("criticals", "shared"), [((1.2, 1.2, 1.3), True), ((1.1, 1.2, 1.3), False)])
def test_a_sweeps_cost_says_when_it_counts_one_critical_point_again(criticals, shared):
    steps = tuple(made_up.cloud_curve(simulated=True, tc=tc, reduced=(0.91,)) for tc in criticals)
    text = printed({"sweep": SweepResult(values={"x": (1, 2, 3)}, results=steps)}, 200)
    assert "36,000,000 trials" in text
    assert ("shared critical point" in text) == shared


def test_whatever_went_wrong_is_said():
    result = attrs.evolve(made_up.critical_point(), warnings=("few trips",), failures=("T = 0.5",))
    text = printed(made_up.Run({"a": result}, errors={"b": "it froze"}, pending=("c",)))
    for line in ("Warning: few trips", "No answer: T = 0.5", "b failed: it froze", "c has not finished."):
        assert line in text.splitlines()


def test_a_users_text_is_neither_markup_nor_a_control_sequence():
    result = attrs.evolve(made_up.critical_point(), warnings=("\x1b[2J :smile: [/]",))
    text = printed({"[bold]name[/red]": result})
    assert "[bold]name[/red]" in text
    assert r"\x1b[2J :smile: [/]" in text


def test_a_terminal_without_greek_still_gets_its_table():
    assert r"\u03b7 scan" in printed({"η scan": made_up.critical_point()}, encoding="ascii")


def test_printing_imports_neither_matplotlib_nor_jinja2():
    code = (
        "import sys; from polyframe import report, Result; report.print_tables({'a': Result()});"
        "assert not {'matplotlib', 'jinja2'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).stderr == b""
