"""The exceptions of dtzoo. Each message names the cause and the cure."""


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
