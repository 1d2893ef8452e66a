"""Results on standard output, and their report files in a folder."""

from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

from polyframe import report
from polyframe.cli.messages import FAILED, print_json, say
from polyframe.core.errors import InputError
from polyframe.study import Results
from polyframe.study.input.spelling import suggest

FORMATS = ("png", "svg", "pdf")


def checked_formats(formats: Sequence[str] | None) -> Sequence[str]:
    """The formats of the figures. With none, no report is written."""
    if not formats:
        return FORMATS[:1]
    if list(formats) == ["none"]:
        return ()
    for name in formats:
        if name not in FORMATS:
            raise InputError(f"--format {name} is not known. {suggest(name, FORMATS)} Or give none alone.")
    return formats


def show(results: Results, folder: Path, formats: Sequence[str], answer: TextIO, *, as_json: bool) -> int:
    """Print the results and write their files. Returns the exit status that they deserve."""
    if as_json:
        print_json(results, answer)
        for name, result in results.items():
            for line in result.warnings:
                say(f"warning: tasks.{name}: {line}")
    else:
        from rich.console import Console

        report.print_tables(results, Console(file=answer, highlight=False))
    answer.flush()
    troubles = [f"tasks.{name} failed: {message}" for name, message in results.errors.items()]
    troubles += [f"tasks.{name}: {line}" for name, result in results.items() for line in result.failures]
    # The tables have said this already, which is enough where both streams go to one screen.
    for line in troubles if as_json or not answer.isatty() else ():
        say(line)
    if formats:
        say(f"The report is {report.write(results, folder, formats)[0]}")
    return FAILED if troubles else 0
