"""Keeping a very large tensor in a scratch file, from which the system pages it in as it is used.

The file has no name, so it goes away with the tensor, however the process ends.
"""

import contextlib
import errno
import io
import mmap
import os
import shutil
import tempfile
from collections.abc import Iterator

from dtzoo.base.errors import DataError

LARGEST_IN_MEMORY = 2**30  # Bytes.


def free_scratch() -> int:
    """The free bytes of the disk that holds scratch files. `TMPDIR` chooses it."""
    return shutil.disk_usage(tempfile.gettempdir()).free


@contextlib.contextmanager
def scratch_file() -> Iterator[io.BufferedRandom]:
    """An empty file with no name. A disk that fills up while it is written is named in a `DataError`."""
    try:
        with tempfile.TemporaryFile(prefix="dtzoo-") as file:
            yield file
    except OSError as error:
        if error.errno == errno.ENOMEM:
            raise MemoryError from None
        raise DataError(
            f"Cannot keep the frames in '{tempfile.gettempdir()}': {error.strerror}. "
            "Set TMPDIR to a folder on a larger disk, or lower data.size or data.frames."
        ) from None


def scratch_memory(size: int) -> mmap.mmap:
    """`size` bytes that a scratch file backs. The room is reserved now, so the disk cannot run out later."""
    with scratch_file() as file:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, size)
        else:
            file.truncate(size)
        return mmap.mmap(file.fileno(), size)
