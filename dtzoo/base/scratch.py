"""Keeping a very large tensor in a scratch file, from which the system pages it in as it is used.

The file has no name, so it goes away with the tensor, however the process ends.
"""

import errno
import mmap
import os
import shutil
import tempfile

from dtzoo.base.errors import DataError

LARGEST_IN_MEMORY = 2**31  # Bytes.


def free_scratch() -> int:
    """The free bytes of the disk that holds scratch files. `TMPDIR` chooses it."""
    return shutil.disk_usage(tempfile.gettempdir()).free


def scratch_memory(size: int) -> mmap.mmap:
    """`size` bytes that a scratch file backs. The room is reserved now, so the disk cannot run out later."""
    try:
        with tempfile.TemporaryFile(prefix="dtzoo-") as file:
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, size)
            else:
                file.truncate(size)
            return mmap.mmap(file.fileno(), size)
    except OSError as error:
        if error.errno == errno.ENOMEM:
            raise MemoryError from None
        raise DataError(
            f"Cannot keep {size / 1e9:.3g} GB of frames in '{tempfile.gettempdir()}': {error.strerror}. "
            "Set TMPDIR to a folder on a larger disk, or lower data.size or data.frames."
        ) from None
