import contextlib
import importlib
import io
import json
import sys
from types import SimpleNamespace

import pytest
from study import toy_parts

from polyframe.cli.commands import app
from polyframe.study.storage import store


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    toy_parts.calls.clear()


@pytest.fixture
def eager_checkpoints(monkeypatch):
    monkeypatch.setattr(store, "SHORTEST_PAUSE", 0)
    monkeypatch.setattr(store, "LONGEST_PAUSE", 0)


@pytest.fixture
def command():
    """The command, run in this process. It may end with a status, and never with a traceback."""

    def run(*arguments):
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):  # noqa: SIM117
            with pytest.raises(SystemExit) as leaving:
                app([str(argument) for argument in arguments], prog_name="polyframe")
        return SimpleNamespace(status=leaving.value.code, out=out.getvalue(), err=err.getvalue())

    return run


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay out a distribution as pip does, or upgrade it. All get the same entry-point name."""
    names = []
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def lay_out(name, source, version="1.2", editable=False):
        info = tmp_path / f"{name}-1.dist-info"
        info.mkdir(exist_ok=True)
        if editable:
            (tmp_path / "pyproject.toml").write_text(f'project.version = "{version}"')
            record = {"url": tmp_path.as_uri(), "dir_info": {"editable": True}}
            (info / "direct_url.json").write_text(json.dumps(record))
        (info / "METADATA").write_text(f"Name: {name}\nVersion: {'1.2' if editable else version}\n")
        (info / "entry_points.txt").write_text(f"[polyframe]\nparts = {name}\n")
        (tmp_path / f"{name}.py").write_text(source)
        sys.modules.pop(name, None)
        importlib.invalidate_caches()
        names.append(name)

    yield lay_out
    for name in names:
        sys.modules.pop(name, None)
