"""Running a study file: on which workers, and into which folder."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from polyframe.cli.messages import say, show_bug, status_of
from polyframe.core.errors import InputError
from polyframe.study import Results, Study, TasksFailed
from polyframe.study.storage.continuation import DifferentStudy

CONNECT_SECONDS = 10


def run_file(
    path: Path,
    plugins: Sequence[Path],
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    *,
    retry: bool,
    overwrite: bool | Sequence[str],
) -> tuple[Results, Path, int]:
    """The results, the folder that holds them, and the exit status so far."""
    if workers is not None and scheduler is not None:
        raise InputError("Give either --workers or --scheduler, which has workers of its own.")
    study = Study.from_file(path, plugins)
    if overwrite and out is None and len(taken := list(takewhile(Path.exists, _default_folders(path)))) > 1:
        raise InputError(f"Both {taken[0]} and {taken[1]} exist. Say with --out which to overwrite.")
    if scheduler is not None:
        study.check()
    if overwrite:
        say("Overwriting. To carry on after an interruption, leave that option out.")
    folders = _default_folders(path) if out is None else iter([out])
    with _dask_client(scheduler) as client:
        while True:
            folder = next(folders)
            try:
                results = study.run(
                    folder, workers=workers, executor=client, progress=True, retry=retry, overwrite=overwrite
                )
                return results, folder, 0
            except TasksFailed as failure:
                show_bug(failure.__cause__)
                return failure.results, folder, status_of(failure.__cause__)
            except DifferentStudy as refusal:
                if out is not None or overwrite:
                    raise
                say(f"{refusal.difference}. It is left as it is.")


def _default_folders(study: Path) -> Iterator[Path]:
    name = study.stem.strip(".") or "study"
    return (Path("out", name if number == 1 else f"{name}-{number}") for number in count(1))


@contextmanager
def _dask_client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with: pip install distributed") from None
    try:
        if not address.strip():
            raise ValueError("it is empty")
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address} cannot be reached: {error}. "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        yield client
