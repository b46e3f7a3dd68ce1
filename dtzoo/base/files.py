"""Finding input files, and writing output so that only a complete file replaces an old one."""

import contextlib
import csv
import hashlib
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import filelock

from dtzoo.base.errors import FileError

PathLike = str | os.PathLike[str]


def existing(path: PathLike) -> Path:
    """`path` with `~` expanded, after checking that it is a folder or a file with something in it."""
    found = expand(path)
    try:
        if not found.exists():
            raise FileError(f"No such file or folder: '{path}'. Check the path.")
        if found.is_file() and found.stat().st_size == 0:
            raise FileError(f"'{path}' is empty (0 bytes). Copy or export it again.")
    except OSError as error:
        raise FileError(f"Cannot read '{path}': {error.strerror}.") from None
    return found


def expand(path: PathLike) -> Path:
    """`path` with `~` expanded. A name such as `~draft.mp4`, which is nobody's home, stays as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def names_folder(path: PathLike) -> bool:
    """Whether `path` is a folder, or ends in a slash to say that it shall be one."""
    return str(path).endswith(("/", "\\")) or os.path.isdir(expand(path))  # noqa: PTH112 (it never raises)


def check_writable(path: PathLike, source: PathLike | None = None, folder: bool = False) -> None:
    """Refuse, before long work, an output that could not be written or would replace its own `source`."""
    target = expand(path).resolve()
    if source and target == expand(source).resolve():
        raise FileError(f"Writing '{path}' would replace the input. Choose another name.")
    try:
        parent = next(parent for parent in target.parents if parent.exists())
        if target.is_dir() and not folder:
            raise FileError(f"Cannot write '{path}': it is a folder. Name a file.")
        tempfile.TemporaryFile(dir=parent).close()
    except (OSError, StopIteration) as error:
        raise FileError(f"Cannot write '{path}': {getattr(error, 'strerror', 'no such folder')}.") from None


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a hidden path beside `path` to write a file to, and move it into place once the block succeeds.

    After an error, a kill or a full disk, whatever was at `path` is untouched.
    """
    target = expand(path).resolve()
    with staging(path) as hidden:
        if target.is_dir():
            raise FileError(f"Cannot write '{path}': it is a folder. Name a file.")
        (partial := hidden / f".partial{target.suffix}").touch()
        mode = target.stat().st_mode if target.exists() else partial.stat().st_mode
        yield partial
        with partial.open("r+b") as written:
            os.fsync(written.fileno())
        partial.chmod(mode)
        partial.replace(target)


@contextlib.contextmanager
def staging(path: PathLike, inside: bool = False) -> Iterator[Path]:
    """Yield an empty hidden folder beside `path`, or `inside` it, and remove it when the block ends.

    Its name follows from that of `path`, so a writer takes over, and so clears, what a killed one left.
    """
    try:
        target = expand(path).resolve()
        digest = hashlib.sha256(os.fsencode(target.name)).hexdigest()[:8]
        folder, lock = _claim(target if inside else target.parent, f".partial-{digest}")
        try:
            shutil.rmtree(folder / "new", ignore_errors=True)
            (folder / "new").mkdir()
            yield folder / "new"
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            lock.release()
            with contextlib.suppress(OSError):  # Windows cannot delete a lock while it is held.
                folder.rmdir()
    except OSError as error:
        raise FileError(f"Cannot write '{path}': {error.strerror or error}.") from None


def _claim(parent: Path, name: str) -> tuple[Path, filelock.BaseFileLock]:
    """A folder that no living writer holds. The system frees the lock of one that was killed."""
    folder = parent / name
    folder.parent.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / "lock", thread_local=False)
    with contextlib.suppress(OSError, NotImplementedError):  # It is held, or this disk has no locks.
        folder.mkdir(exist_ok=True)
        lock.acquire(blocking=False)
        return folder, lock
    (folder := parent / f"{name}-{uuid.uuid4().hex[:8]}").mkdir()
    return folder, lock


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text through `replacing`."""
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace", newline="")


def write_table(path: PathLike, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write CSV through `replacing`, with floats to six digits."""
    with (
        replacing(path) as partial,
        partial.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows([f"{cell:.6g}" if isinstance(cell, float) else cell for cell in row] for row in rows)
