"""The output folder: results appear whole or not at all, and replace nothing unasked."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import mkdtemp

from stt_safety_filter.core.errors import InputError


@contextmanager
def staged(folder: Path, names: Sequence[str], force: bool, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield an empty folder to write `names` in, and move them into `folder` if the block succeeds.

    Other files in `folder` are never touched, nor are `inputs`, even with `force`.
    """
    _check(folder, names, force, inputs)
    home = next(place for place in (folder.absolute(), *folder.absolute().parents) if place.is_dir())
    scratch = Path(
        mkdtemp(prefix=".stt-partial-", dir=home)
    )  # On the same file system, so that it can be renamed.
    try:
        new = scratch / "new"
        new.mkdir()
        yield new
        _check(folder, names, force, inputs)
        if folder.exists():
            _swap(new, folder, scratch, names)
        else:
            folder.parent.mkdir(parents=True, exist_ok=True)
            new.rename(folder)
    finally:
        shutil.rmtree(scratch)


def _check(folder: Path, names: Sequence[str], force: bool, inputs: Iterable[Path]) -> None:
    for place in (folder, *folder.parents):
        if os.path.lexists(place) and not place.is_dir():
            raise InputError(f"--out: {place} is a file; give a folder.")
    existing = [folder / name for name in names if os.path.lexists(folder / name)]
    for path in inputs:
        if any(path.resolve().is_relative_to(old.resolve()) for old in existing):
            raise InputError(
                f"--out {folder} would replace {path}, which is an input. Choose another folder."
            )
    if existing and not force:
        listed = ", ".join(path.name for path in existing)
        raise InputError(
            f"{folder} already holds {listed}. Pass --force to replace, or choose another folder."
        )


def _swap(new: Path, folder: Path, aside: Path, names: Sequence[str]) -> None:
    """Take all the old results out before the new go in, so that the two are never mixed."""
    moves = [(folder / name, aside / name) for name in reversed(names) if os.path.lexists(folder / name)]
    moves += [(new / name, folder / name) for name in names if (new / name).exists()]
    done = []
    try:
        for source, target in moves:
            source.rename(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.rename(source)
        raise
