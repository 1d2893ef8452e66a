import contextlib
import io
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
