"""The one writer of output: results appear whole or not at all, and replace nothing unasked.

They are written into a hidden scratch folder on the same file system, flushed to the disk, and then renamed.
"""

import fcntl
import itertools
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import mkdtemp

from stt_safety_filter.core.errors import InputError

SCRATCH_PREFIX = ".stt-partial-"


@contextmanager
def staged(folder: Path, names: Sequence[str], force: bool, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield an empty folder to write `names` in, and move them into `folder` if the block succeeds.

    Other files in `folder` are never touched, nor are `inputs`, even with `force`.
    """
    _check(folder, names, force, inputs)
    with _scratch(folder) as scratch:
        new = scratch / "new"
        yield new
        for path in filter(Path.is_file, new.rglob("*")):
            with _opened(path) as descriptor:
                os.fsync(descriptor)  # A full disk may show only here.
        _check(folder, names, force, inputs)
        if folder.exists():
            _swap(new, folder, scratch, names)
        else:
            folder.parent.mkdir(parents=True, exist_ok=True)
            new.rename(folder)


@contextmanager
def staged_file(path: Path, force: bool, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield where to write the file `path`. A link to a file stays a link, and the file is replaced."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file; give a file's name.")
    path = path.resolve() if path.is_symlink() and force else path
    with staged(path.parent, [path.name], force, inputs) as folder:
        yield folder / path.name


def unused(default: Path, outputs: Callable[[Path], Iterable[Path]] = lambda path: [path]) -> Path:
    """Return the first of paper.png, paper-2.png and so on for which none of `outputs` exists.

    A command with no name for its output can then be run again, and still replaces nothing.
    """
    numbered = (default.with_stem(f"{default.stem}-{number}") for number in itertools.count(2))
    candidates = itertools.chain([default], numbered)
    return next(path for path in candidates if not any(map(os.path.lexists, outputs(path))))


def _check(folder: Path, names: Sequence[str], force: bool, inputs: Iterable[Path]) -> None:
    for place in (folder, *folder.parents):
        if os.path.lexists(place) and not place.is_dir():
            raise InputError(f"{place} is a file; give a folder.")
    existing = [folder / name for name in names if os.path.lexists(folder / name)]
    for path in inputs:
        if any(path.resolve().is_relative_to(old.resolve()) for old in existing):
            raise InputError(f"The output would replace {path}, which is an input. Choose another name.")
    if existing and not force:
        listed = ", ".join(map(str, existing))
        raise InputError(f"Already there: {listed}. Pass --force to replace, or choose another name.")


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    """Yield a folder with an empty `new` inside, as near to `folder` as exists.

    It is locked while its process lives, so one that holds `new` and no lock is left over from a kill.
    """
    home = next(place for place in (folder.absolute(), *folder.absolute().parents) if place.is_dir())
    for place in {home, folder.absolute().parent}:
        for new in list(place.glob(f"{SCRATCH_PREFIX}*/new")):
            with suppress(OSError), _opened(new.parent) as descriptor:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                shutil.rmtree(new.parent)
    with ExitStack() as stack:
        scratch = Path(mkdtemp(prefix=SCRATCH_PREFIX, dir=home))
        descriptor = stack.enter_context(_opened(scratch))
        stack.callback(shutil.rmtree, scratch)
        with suppress(OSError):  # Where the file system has no locks, leftovers stay.
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        (scratch / "new").mkdir()
        yield scratch


def _swap(new: Path, folder: Path, aside: Path, names: Sequence[str]) -> None:
    """Take all the old results out before the new go in, so that the two are never mixed."""
    old = [name for name in reversed(names) if os.path.lexists(folder / name)]
    for name in old:
        if (folder / name).is_file() and (new / name).is_file():
            shutil.copymode(folder / name, new / name)
        elif (folder / name).is_dir() and not (new / name).is_dir():
            raise InputError(f"{folder / name} is a folder, and no output replaces one. Move it away.")
    # A lone file is replaced in one step: it may be the only copy of a configuration.
    moves = [(folder / name, aside / f"old-{name}") for name in old if len(names) > 1]
    moves += [(new / name, folder / name) for name in names if (new / name).exists()]
    done = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done if len(names) > 1 else []):
            target.replace(source)
        raise
