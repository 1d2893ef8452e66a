"""The example studies that are installed with the package."""

import re
from pathlib import Path

from polyframe.core.errors import InputError
from polyframe.study.input.spelling import suggest

_FOLDER = Path(__file__).parents[1] / "examples"


def _examples() -> dict[str, str]:
    files = _FOLDER.glob("*.toml")
    return dict(sorted((file.stem, file.read_text("utf-8")) for file in files))


def list_examples() -> str:
    """Each example with the comment on its first line."""
    firsts = {name: text.partition("\n")[0] for name, text in _examples().items()}
    rows = [f"{name:14}{line.lstrip('#') if line.startswith('#') else ''}" for name, line in firsts.items()]
    return "\n".join([*rows, "", "Write one with: polyframe example NAME"])


def write_example(name: str, out: Path | None) -> str:
    """Write the study, and beside it the data files that it names. Nothing is overwritten."""
    examples, name = _examples(), name.removesuffix(".toml")
    if name not in examples:
        raise InputError(f'There is no example "{name}". {suggest(name, examples)}')
    path = out or Path()
    path = path / f"{name}.toml" if path.is_dir() else path
    files = {path: examples[name]}
    for data in re.findall(r'^file = "(.+?)"', examples[name], re.MULTILINE):
        beside, content = path.with_name(data), (_FOLDER / data).read_text("utf-8")
        if not beside.exists():
            files[beside] = content
        elif not beside.is_file() or beside.read_text("utf-8", errors="replace") != content:
            raise InputError(
                f"{beside} is in the way of the example's own. Choose another folder with --out."
            )
    for file, content in files.items():
        try:
            with file.open("x", encoding="utf-8") as stream:
                stream.write(content)
        except OSError as error:
            raise InputError(
                f"{file} was not written: {error.strerror}. Choose another with --out."
            ) from None
    return f"Wrote {' and '.join(map(str, files))}. Run it with: polyframe run {path}"
