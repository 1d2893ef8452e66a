"""The command: its output, its files and its exit status."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from study.processes import TOYS

import polyframe as pf
from polyframe.cli.commands import app
from polyframe.cli.examples import _examples

WIDTH = 'parent.kind = "flat"\n[tasks.w]\nkind = "width"\n'
THEORY = """
parent = {kind = "schulz", z = 5, cutoff = 3}
free_energy.kind = "bmcsl-vdw"
tasks.curve = {kind = "theory.cloud-shadow", reduced_temperatures = [0.95]}
"""


@pytest.fixture
def run(command):
    def run(text, *more, plugin=TOYS):
        Path("study.toml").write_text(text)
        return command("run", "study.toml", "--plugin", plugin, "--format", "none", *more)

    return run


def modules_after(*arguments):
    script = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); import polyframe.cli as c"
    return set(
        subprocess.check_output([sys.executable, "-c", f"{script}; c.main()", *arguments], text=True).split()
    )


def test_help_loads_no_large_library():
    # Older versions of typer import the top of rich, which is next to nothing.
    large = {"numpy", "scipy", "numba", "h5py", "matplotlib", "rich.console", "pluggy"}
    assert not modules_after("--help") & large


def test_a_theory_study_loads_only_what_it_uses():
    Path("study.toml").write_text(THEORY)
    loaded = modules_after("run", "study.toml", "--format", "none")
    assert not loaded & {"numba", "matplotlib", "distributed", "openpyxl", "jinja2"}


@pytest.mark.parametrize("closed", [["stdout"], ["stdout", "stderr"]], ids=" and ".join)
def test_a_run_whose_output_nobody_reads_still_writes_its_report(closed):
    Path("study.toml").write_text(WIDTH)
    reading, writing = os.pipe()
    os.close(reading)
    arguments = ["run", "study.toml", "--plugin", TOYS, "--out", "here"]
    ran = subprocess.run(
        [sys.executable, "-m", "polyframe", *arguments], **dict.fromkeys(closed, writing), check=False
    )
    os.close(writing)
    assert ran.returncode == 0
    assert Path("here/report.html").exists()


def test_a_run_leaves_a_table_a_plot_and_a_result_that_report_shows_again(command):
    Path("study.toml").write_text(THEORY)
    ran = command("run", "study.toml", "--out", "here")
    assert ran.status == 0
    assert "shadow" in ran.out
    assert Path("here/phase-diagram.png").read_bytes().startswith(b"\x89PNG")
    again = command("report", "here", "--json", "--format", "none")
    assert (
        json.loads(again.out)["curve"]["points"][0]["cloud"]["n"]
        == pf.load("here")["curve"].points[0].cloud.n
    )


def test_json_is_all_that_reaches_standard_output(run):
    noisy = Path(TOYS).read_text().replace('calls["width"] += 1', 'print("working")') + "print('loading')"
    Path("noisy.py").write_text(noisy)
    ran = run(WIDTH, "--json", plugin="noisy.py")
    assert (ran.status, json.loads(ran.out)) == (0, {"w": {"value": 0.2, "warnings": [], "failures": []}})
    assert "loading" in ran.err
    assert "working" in ran.err


def test_a_task_that_does_not_converge_gives_no_number_and_status_1(run):
    ran = run(WIDTH + '[tasks.bad]\nkind = "width"\nlimit = 0', "--json")
    assert (ran.status, list(json.loads(ran.out))) == (1, ["w"])
    assert "tasks.bad failed: 0.2 is out of reach" in ran.err
    assert "Traceback" not in ran.err


def test_a_result_with_failures_is_stored_and_shown_with_status_1(run):
    for _ in range(2):
        ran = run(WIDTH + "sweep.limit = [1, 0]")
        assert ran.status == 1
        assert "out of reach" in ran.out
    assert pf.load("out/study")["w"].results[0].value == 0.2


def test_a_bug_in_a_task_keeps_its_traceback(run):
    ran = run('tasks.t = {kind = "typed", file = "."}')
    assert ran.status == 1
    assert "toy_parts.py" in ran.err.partition("Traceback")[2]


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        (
            WIDTH + '[tasks.bad]\nkind = "widht"',
            [],
            'study.toml: tasks.bad.kind = "widht" is not a known task',
        ),
        (WIDTH, ["--workers", "0"], "workers = 0 must be"),
        (WIDTH, ["--format", "pgn"], "--format"),
        (WIDTH, ["--plugin", "absent.py"], "absent.py is not a file"),
        (WIDTH, ["--out", "study.toml"], "cannot be the output folder"),
    ],
)
def test_bad_input_gives_status_2_before_any_work(text, more, message, run):
    ran = run(text, *more)
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err
    assert not Path("out").exists()


@pytest.mark.parametrize("name", ["run", "check", "report", "inspect", "example", "parts"])
def test_what_does_not_exist_is_named(name, command):
    ran = command(name, "nowhere")
    assert ran.status == 2
    assert "nowhere" in ran.err


def test_a_changed_study_gets_a_new_default_folder_and_is_refused_a_named_one(run):
    for factor in (1, 2, 1, 2):
        assert run(f"{WIDTH}factor = {factor}").status == 0
    values = {folder.name: pf.load(folder)["w"].value for folder in Path("out").iterdir()}
    assert values == {"study": 0.2, "study-2": 0.4}
    assert run(f"{WIDTH}factor = 3", "--out", "out/study").status == 2


def test_a_name_never_becomes_a_path_outside_the_folder(command, tmp_path):
    names = ["../../up", str(tmp_path / "absolute"), "..", "a/b", "a\\b"]
    tasks = "".join(f"tasks.'{name}'.kind = 'width'\n" for name in names)
    Path("study.toml").write_text(f'parent.kind = "flat"\n{tasks}')
    assert command("run", "study.toml", "--plugin", TOYS, "--out", "a/b/c/out").status == 0
    assert list(pf.load("a/b/c/out")) == names
    outside = [file for file in Path().rglob("*") if file.is_file() and Path("a/b/c/out") not in file.parents]
    assert outside == [Path("study.toml")]


def test_parts_are_listed_with_parameters_defaults_and_origin(command):
    listed = command("parts", "--plugin", TOYS).out
    assert (
        "flat  (from toy_parts)\n      Sizes spread evenly about 1.\n      parameters: width = 0.2" in listed
    )
    assert "parameters: [volume], bins = 120, [moves]" in listed


@pytest.mark.parametrize("name", _examples())
def test_each_example_is_written_once_and_passes_the_check(name, command):
    assert name in command("example").out
    assert command("example", name).status == 0
    assert command("check", f"{name}.toml").status == 0
    Path(f"{name}.toml").write_text("my edits")
    assert command("example", name).status == 2
    assert Path(f"{name}.toml").read_text() == "my edits"


def test_inspect_passes_its_options_on(command):
    Path("sizes.csv").write_text("a\tb\n" + "1\t10\n3\t30\n" * 20)
    ran = command("inspect", "sizes.csv", "--json", "--column", "2", "--values", "particles")
    assert json.loads(ran.out)["mean"] == pytest.approx(20)


def test_inspect_takes_a_cutoff_with_or_without_a_unit(command):
    Path("sizes.csv").write_text("diameter (nm)\n" + "".join(f"{90 + size}\n" for size in range(21)))
    cut = (
        json.loads(command("inspect", "sizes.csv", "--json", "--no-check", *more).out)["kept"]["cutoff"]
        for more in (["--cutoff", "1.05"], ["--cutoff", "105 nm"])
    )
    assert list(cut) == pytest.approx([1.05, 1.05])
    assert command("inspect", "sizes.csv", "--cutoff", "large").status == 2


def test_the_physical_unit_of_a_measured_parent_is_stored(run):
    Path("sizes.csv").write_text("diameter (nm)\n" + "".join(f"{90 + size}\n" for size in range(21)))
    assert run(THEORY.replace('"schulz", z = 5, cutoff = 3', '"measured", file = "sizes.csv"')).status == 0
    notes = pf.load("out/study").notes["curve"]
    assert (notes["mean"], notes["unit"]) == (pytest.approx(100), "nm")


def test_progress_is_bars_on_a_terminal(run, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    ran = run(
        'parent.kind = "flat"\ntasks."[my] walk" = {kind = "walk", pause = 0.02}', "--json", "--workers", 1
    )
    assert list(json.loads(ran.out)) == ["[my] walk"]
    assert all(text in ran.err for text in ("[my] walk", "━", "walking", "done"))


def test_progress_is_plain_lines_in_a_log(run, monkeypatch, eager_checkpoints):
    monkeypatch.setenv("TTY_COMPATIBLE", "0")
    monkeypatch.setattr("polyframe.study.execution.progress.LOG_SECONDS", 0)
    ran = run('parent.kind = "flat"\ntasks.w = {kind = "walk", pause = 0.01}', "--workers", 1)
    assert "% walking\n" in ran.err
    assert "] w: done\n" in ran.err
    assert "\x1b" not in ran.err


@pytest.mark.parametrize("name", typer.main.get_command(app).commands)
def test_help_shows_no_python_types(name, command):
    shown = command(name, "--help").out
    assert "Options" in shown
    assert not re.findall(r"<\w.*>|\[\[|\b(?:TEXT|FLOAT|INTEGER|PATH)\b", shown)
