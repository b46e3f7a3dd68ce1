"""The exceptions of dtzoo. Each message names the cause and the cure."""

import errno
import re

_NO_GPU_MEMORY = re.compile(r"CUDA.*out of memory|CU[A-Z]+_(STATUS_)?ALLOC_FAILED")
_NO_MEMORY = re.compile(
    r"can't allocate memory|not enough memory|out of memory|std::bad_alloc|can't start new thread"
    r"|failed to map segment|Cannot allocate memory|could not create a primitive$"
)


class DtzooError(Exception):
    """A mistake that the caller can mend. Commands print its message and nothing else."""


class OptionError(DtzooError, ValueError):
    """An unknown name, or a value of the wrong type or range."""


class DataError(DtzooError, ValueError):
    """Frames that cannot be used: wrong shape, too few, too many, not finite."""


class FileError(DtzooError):
    """A file that cannot be read or written."""


class CheckpointError(FileError):
    """A checkpoint that is damaged, foreign or from a newer release."""


class DeviceError(DtzooError):
    """A device that is absent or unsuitable."""


class UnsupportedError(DtzooError):
    """Something that this model cannot do, though another may."""


class NotFittedError(DtzooError):
    """A model was used before `fit`."""


class DtzooWarning(UserWarning):
    """The work goes on, but the result may disappoint."""


def exhausted_memory(error: BaseException | None) -> str | None:
    """What ran out, "memory" or "GPU memory", if `error` or one that led to it says so.

    Each library has its own way to say so, and mostly the type of the error does not tell.
    """
    while error is not None:
        text = str(error) if isinstance(error, RuntimeError | ImportError) else ""
        if _NO_GPU_MEMORY.search(text):
            return "GPU memory"
        no_room = isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM
        if no_room or _NO_MEMORY.search(text) or type(error).__name__ == "OutOfMemoryError":
            return "memory"
        error = error.__context__
    return None
