"""A session in a real Jupyter kernel, and the progress that it shows."""

import os
import sys

import nbformat
import pytest
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

import polyframe as pf
from polyframe.simulation.tasks.critical import CriticalBox
from polyframe.study.execution import progress

CELLS = {
    "setup": """
import dataclasses, sys
sys.modules["ipywidgets"] = None
import polyframe as pf

@dataclasses.dataclass(frozen=True)
class Mine(pf.FreeEnergy):
    strength: float = 1.0

    def weights(self, sigma):
        return [1.0, sigma**3]

    def excess(self, rho, t):
        import numpy as np
        return -rho[0] * np.log(1 - rho[1]) - self.strength * rho[1] ** 2 / t

class Faulty(pf.Task):
    def run(self, context):
        return 1 / 0

def study(**tasks):
    return pf.Study(parent=pf.parents.Monodisperse(size="200 nm"), free_energy=Mine(), tasks=tasks)
""",
    "run": """
task = pf.theory.CriticalPoint(sweep={"free_energy.strength": [27, 54]})
results = study(tc=task).run(workers=1, progress=True)
""",
    "tables": 'results["tc"]',
    "frame": 'results["tc"].to_frame()["temperature"].round(6).tolist()',
    "figure": 'results["tc"].plot();',
    "bad input": 'study(tc=pf.theory.CriticalPoint(sweep={"free_energy.strenght": [1]})).run()',
    "bug": "study(own=Faulty()).run(workers=1)",
}


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebook")
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code) for code in CELLS.values()])
    manager = AsyncKernelManager()
    manager.kernel_spec.argv[0] = sys.executable
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    NotebookClient(notebook, km=manager, allow_errors=True, timeout=120).execute(
        cwd=folder, env=environment | {"IPYTHONDIR": str(folder)}, cleanup_kc=True
    )
    return {name: cell.outputs for name, cell in zip(CELLS, notebook.cells, strict=True)}


def test_progress_shows_without_widgets(outputs):
    (shown,) = outputs["run"]
    assert shown.data["text/plain"] == "tc: done"
    assert '<progress value="1.000">' in shown.data["text/html"]


def test_a_sweep_over_a_dataclass_gives_tables_a_frame_and_a_figure(outputs):
    assert "free_energy.strength" in outputs["tables"][0].data["text/html"]
    assert outputs["frame"][0].data["text/plain"] == "[8.0, 16.0]"  # van der Waals: Tc = 8a/27b
    assert "image/png" in outputs["figure"][0].data


def test_bad_input_is_one_line_and_a_bug_shows_the_users_own_line(outputs):
    (line,) = outputs["bad input"][0].traceback
    assert line.startswith("InputError: tasks.tc: ")
    assert 'Did you mean "strength"' in line
    lines = "\n".join(outputs["bug"][0].traceback).splitlines()
    assert len(lines) < 6
    assert "return 1 / 0" in lines[1]


def test_the_time_left_follows_the_pace_and_ignores_a_resumed_tasks_leap(monkeypatch):
    row = progress.Row("task")
    for now, fraction, expected in [
        (1.0, 0.0, ""),
        (1.1, 0.5, ""),
        (11.0, 0.52, "about 4 min left"),
        (21.0, 0.7, "about 30 s left"),
        (31.0, 0.1, ""),
    ]:
        monkeypatch.setattr(progress.time, "monotonic", lambda now=now: now)
        row.update(fraction, "")
        assert row.time_left == expected


def test_an_engines_own_task_is_not_shown_by_its_class():
    class Mine(pf.Task): ...

    assert progress.task_label(CriticalBox, "CriticalBox") == "preparing"
    assert progress.task_label(pf.theory.CriticalPoint, "theory.critical-point") == "theory.critical-point"
    assert progress.task_label(Mine, "Mine") == "Mine"
