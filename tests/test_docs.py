"""The examples in the README and the docs run as written.

A page's blocks run in order, in one empty folder and one fresh interpreter:

- a `python` block is executed, in one namespace for the page;
- a `toml` or `python` block whose first line is `# NAME.toml` or `# NAME.py` is written to that file instead,
  and so is a block of any other language with such a line (which is then left out), such as `# sizes.csv`;
- a study file is checked, with the page's plugin files so far;
- in a `sh` block, each line that starts with `polyframe` is run, and must exit with 0;
- a block after `<!-- slow: REASON -->` is run only by the `validate` checks;
- other blocks, and those after `<!-- not run: REASON -->`, are left alone.
"""

import os
import re
import shlex
import subprocess
import sys
import textwrap
import tomllib
import types
from contextlib import nullcontext, redirect_stdout
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))] if page.exists()]
BLOCK = re.compile(
    r"(?:<!-- (not run|slow): [^>]+-->\s*)?^( *)```(\w*)\n(.*?)^\2```$", re.DOTALL | re.MULTILINE
)


def blocks(text, slow):
    """The line number, language and code of each block that is to be run."""
    for found in BLOCK.finditer(text):
        if not found[1] or (slow and found[1] == "slow"):
            yield text.count("\n", 0, found.start(4)) + 1, found[3], textwrap.dedent(found[4])


def polyframe(*arguments):
    from polyframe.cli.commands import app

    with pytest.raises(SystemExit) as leaving:
        app(list(arguments), prog_name="polyframe")
    assert leaving.value.code == 0, f"polyframe {shlex.join(arguments)} exited with {leaving.value.code}"


def run_shell(code):
    for line in code.replace("\\\n", " ").splitlines():
        if line.split()[:1] == ["polyframe"]:
            words = shlex.split(line.partition(" | ")[0], comments=True)[1:]
            target = words.pop() if words[-2:-1] == [">"] else None
            with (
                open(target, "w") if target else nullcontext(sys.stdout) as stream,
                redirect_stdout(stream),
            ):
                polyframe(*(words[:-1] if target else words))


def run_page(page, slow):
    # The examples run as a script or a notebook does.
    script = sys.modules["__main__"] = types.ModuleType("__main__")
    sys.path.insert(0, os.getcwd())
    plugins = {}
    for line, language, code in blocks(page.read_text("utf-8"), slow):
        print(f"{page.name}, line {line}", file=sys.stderr)
        if named := re.match(r"# ([\w./-]+\.[a-z]+)\n", code):
            file = Path(named[1])
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(code if language in ("toml", "python") else code[named.end() :], "utf-8")
            if language == "python" and "hookimpl" in code:
                plugins[file] = f"--plugin={file}"
            if language == "toml" and "tasks" in tomllib.loads(code):
                polyframe("check", str(file), *plugins.values())
        elif language == "toml":
            tomllib.loads(code)
        elif language == "python":
            exec(compile("\n" * (line - 1) + code, page, "exec"), vars(script))
        elif language == "sh":
            run_shell(code)


def outcome(page, folder, *flags):
    command = [sys.executable, __file__, str(page), *flags]
    environment = os.environ | {"MPLBACKEND": "Agg", "PYTHONUTF8": "1"}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    ran = outcome(page, tmp_path)
    assert ran.returncode == 0, ran.stderr[-4000:]


@pytest.mark.validate
@pytest.mark.parametrize(
    "page", [p for p in PAGES if "<!-- slow: " in p.read_text("utf-8")], ids=lambda page: page.name
)
def test_slow_examples_run(page, tmp_path):
    ran = outcome(page, tmp_path, "--slow")
    assert ran.returncode == 0, ran.stderr[-4000:]


def test_the_tutorial_prints_the_example_that_it_runs():
    text = (ROOT / "docs/tutorial.md").read_text("utf-8")
    printed = "".join(code for _, language, code in blocks(text, True) if language == "toml")
    shipped = tomllib.loads((ROOT / "src/polyframe/examples/colloid.toml").read_text("utf-8"))
    assert tomllib.loads(printed) | {"seed": shipped["seed"]} == shipped


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    targets = re.findall(r"\]\((?!\w+:)([\w./-]+\.\w+|[\w./-]+/)(?:#[^)]*)?\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("text", "passes"),
    [
        ("```python\nx = 1\n```\n```python\nassert x == 1\n```\n", True),
        ("```python\n1 / 0\n```\n", False),
        ("<!-- not run: it fails -->\n```python\n1 / 0\n```\n", True),
        ("```sh\npolyframe --no-such-option\n```\n", False),
    ],
)
def test_a_broken_example_is_noticed(text, passes, tmp_path):
    (tmp_path / "page.md").write_text(text)
    assert (outcome(tmp_path / "page.md", tmp_path).returncode == 0) == passes


if __name__ == "__main__":
    this_script = sys.modules["__main__"]
    run_page(Path(sys.argv[1]), "--slow" in sys.argv)
