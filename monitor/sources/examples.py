"""The shipped examples: ordinary files, in a folder for each command."""

from pathlib import Path

from monitor.model.errors import InputError, suggest
from monitor.sources.disk import shipped


def chosen_file(kind: str, file: Path | None, example: str | None) -> Path:
    """The user's file, or else the example of that name among the "plans" or "regions"."""
    known = {path.stem: path for path in (shipped("examples") / kind).glob("*.toml")}
    if example is None and file:
        return file
    if example is None or file:
        raise InputError(f"Give either a file or --example NAME: {', '.join(sorted(known))}.")
    if example.lower() not in known:
        raise InputError(f"There is no example '{example}'. {suggest(example, known)}")
    return known[example.lower()]


def copy_example(kind: str, example: str | None, folder: Path) -> list[Path]:
    """With the files that it needs, which share its name. Nothing is overwritten."""
    if example is None:
        raise InputError("--copy-to copies an example: give --example NAME too.")
    main = chosen_file(kind, None, example)
    copies = {folder / path.name: path for path in sorted(main.parent.glob(f"{main.stem}.*"))}
    try:
        if taken := [copy for copy in copies if copy.exists()]:
            raise InputError(f"{taken[0]} is there already. Move it, or choose another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for copy, path in copies.items():
            copy.write_bytes(path.read_bytes())
    except OSError as error:
        raise InputError(f"--copy-to {folder}: {error.strerror}. Check the path.") from None
    return list(copies)
