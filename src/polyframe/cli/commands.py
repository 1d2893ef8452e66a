"""The commands, their options and their help."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperCommand

from polyframe import __version__
from polyframe.cli.messages import command_output, print_json, say

app = typer.Typer(
    help="Phase behaviour of polydisperse fluids, by theory and by simulation.",
    epilog="Exit status: 0 done, 1 failed or not converged, 2 bad input, 130 interrupted.",
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyFile = Annotated[Path, Argument(metavar="STUDY.toml", help="The study file.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else.")]
Plugins = Annotated[
    list[Path] | None, Option("--plugin", metavar="FILE.py", help="Parts of your own. May be repeated.")
]
Formats = Annotated[
    list[str] | None,
    Option(
        "--format",
        metavar="FORMAT",
        help="Of figures: png (default), svg or pdf; may be repeated. none: no report.",
    ),
]


class _Command(TyperCommand):
    def get_help(self, ctx: Any) -> str:
        """Without the Python type that typer writes after each argument."""
        return re.sub(r"(?m)^(  [A-Z]\S*) <\w+>", r"\1", super().get_help(ctx))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"polyframe {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


@app.command(cls=_Command)
def run(
    study: StudyFile,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The output folder.  [default: out/STUDY]")
    ] = None,
    json: Json = False,
    workers: Annotated[int | None, Option(metavar="N", help="Local cores to use.  [default: all]")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to work on.")] = None,
    plugins: Plugins = None,
    formats: Formats = None,
    retry: Annotated[
        bool, Option("--retry", help="Try the failures of stored results again, and keep their good points.")
    ] = False,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Discard all the work in the output folder.")
    ] = False,
    tasks: Annotated[
        list[str] | None,
        Option("--overwrite-task", metavar="NAME", help="Discard the work of one task. May be repeated."),
    ] = None,
) -> None:
    """Run a study, or carry on with an interrupted one."""
    with command_output() as answer:
        from polyframe.cli.running import run_file
        from polyframe.cli.showing import checked_formats, show

        chosen = checked_formats(formats)
        results, folder, status = run_file(
            study, plugins or (), out, workers, scheduler, retry=retry, overwrite=overwrite or tasks or False
        )
        say(f"The results are in {folder / 'result.h5'}")
        shown = show(results, folder, chosen, answer, as_json=json)
    raise typer.Exit(status or shown)


@app.command(cls=_Command)
def check(study: StudyFile, plugins: Plugins = None) -> None:
    """Check a study, and estimate what it will cost."""
    with command_output() as answer:
        from polyframe.cli.checking import show_forecasts
        from polyframe.study import Study

        show_forecasts(Study.from_file(study, plugins or ()), str(study), answer)


@app.command(cls=_Command)
def report(
    result: Annotated[Path, Argument(metavar="RESULT", help="A result.h5, or the folder that holds it.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="Where to write.  [default: beside it]")] = None,
    json: Json = False,
    formats: Formats = None,
) -> None:
    """Show stored results, and write their report."""
    with command_output() as answer:
        from polyframe.cli.showing import checked_formats, show
        from polyframe.study import load

        folder = out or (result if result.is_dir() else result.parent)
        results = load(result)
        for name, note in results.outdated.items():
            say(f"warning: tasks.{name} {note}")
        status = show(results, folder, checked_formats(formats), answer, as_json=json)
    raise typer.Exit(status)


@app.command(cls=_Command)
def parts(
    name: Annotated[
        str | None, Argument(metavar="NAME", help="A registry or a kind, to see in full.")
    ] = None,
    json: Json = False,
    plugins: Plugins = None,
) -> None:
    """List every part with its parameters, defaults and origin."""
    with command_output() as answer:
        from polyframe.cli.catalogue import as_text, catalogue

        listed = catalogue(name, plugins or ())
        if json:
            print_json(listed, answer)
        else:
            print(as_text(listed, in_full=name is not None), file=answer)


@app.command(cls=_Command)
def example(
    name: Annotated[str | None, Argument(metavar="NAME", help="Leave it out to list them.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Where to write.  [default: NAME.toml]")] = None,
) -> None:
    """Write an example study file."""
    with command_output() as answer:
        from polyframe.cli.examples import list_examples, write_example

        print(list_examples() if name is None else write_example(name, out), file=answer)


_NAMED = "NAME|N"
_SIZED = 'in units of the mean, or as "330 nm".'


@app.command(cls=_Command)
def inspect(
    file: Annotated[Path, Argument(metavar="SIZE_FILE", help="Sizes, as text or an xlsx workbook.")],
    json: Json = False,
    column: Annotated[str | None, Option(metavar=_NAMED, help="The column of sizes.")] = None,
    amount: Annotated[str | None, Option(metavar=_NAMED, help="The column of amounts.")] = None,
    record: Annotated[str | None, Option(metavar=_NAMED, help="Which of several measurements.")] = None,
    table: Annotated[str | None, Option(metavar=_NAMED, help="Which of several tables or sheets.")] = None,
    weighting: Annotated[
        str | None, Option(metavar="WORD", help="number, area, volume or intensity.")
    ] = None,
    measure: Annotated[str | None, Option(metavar="WORD", help="diameter, radius, area or volume.")] = None,
    values: Annotated[
        str | None, Option(metavar="WORD", help="particles, share, density, log-density or cumulative.")
    ] = None,
    position: Annotated[
        str | None, Option(metavar="WORD", help="Of each size in its class: centre, lower or upper.")
    ] = None,
    decimal: Annotated[str | None, Option(metavar="MARK", help="The decimal mark.")] = None,
    unit: Annotated[
        str | None, Option(metavar="UNIT", help="The unit of length, for a file that names none.")
    ] = None,
    cutoff: Annotated[str | None, Option(metavar="SIZE", help=f"The largest size to keep, {_SIZED}")] = None,
    lower: Annotated[str | None, Option(metavar="SIZE", help=f"The smallest size to keep, {_SIZED}")] = None,
    check: Annotated[
        bool, Option(help="Stop if the file's own mean or median differs from its table's.")
    ] = True,
) -> None:
    """Say what is read from a file of measured sizes."""
    given = {name: value for name, value in locals().items() if name not in ("file", "json")}
    for name in ("cutoff", "lower"):
        with suppress(TypeError, ValueError):
            given[name] = float(given[name])
    with command_output() as answer:
        from polyframe.parents.measured import describe_sizes, inspect_sizes

        notes = inspect_sizes(file, **{name: value for name, value in given.items() if value is not None})
        if json:
            print_json(notes, answer)
        else:
            print(describe_sizes(notes), file=answer)


@app.command(cls=_Command)
def new_plugin(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="The new package's folder, and its name.")],
    roles: Annotated[
        list[str] | None,
        Option(
            "--part",
            metavar="ROLE",
            help="parent, potential (default), free_energy, sampler or task. May be repeated.",
        ),
    ] = None,
) -> None:
    """Write a new plugin package, with tests that pass."""
    with command_output() as answer:
        from polyframe.testing.scaffold import write_plugin

        print(write_plugin(folder, roles or ()), file=answer)
