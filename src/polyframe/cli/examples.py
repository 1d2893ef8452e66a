"""The example studies that are installed with the package."""

from pathlib import Path

from polyframe.core.errors import InputError
from polyframe.study.input.spelling import suggest


def _examples() -> dict[str, str]:
    files = (Path(__file__).parents[1] / "examples").glob("*.toml")
    return dict(sorted((file.stem, file.read_text("utf-8")) for file in files))


def list_examples() -> str:
    """Each example with the comment on its first line."""
    firsts = {name: text.partition("\n")[0] for name, text in _examples().items()}
    rows = [f"{name:14}{line.lstrip('#') if line.startswith('#') else ''}" for name, line in firsts.items()]
    return "\n".join([*rows, "", "Write one with: polyframe example NAME"])


def write_example(name: str, out: Path | None) -> str:
    examples, name = _examples(), name.removesuffix(".toml")
    if name not in examples:
        raise InputError(f'There is no example "{name}". {suggest(name, examples)}')
    path = out or Path()
    path = path / f"{name}.toml" if path.is_dir() else path
    try:
        with path.open("x", encoding="utf-8") as stream:
            stream.write(examples[name])
    except OSError as error:
        raise InputError(f"{path} was not written: {error.strerror}. Choose another with --out.") from None
    return f"Wrote {path}. Run it with: polyframe run {path}"
