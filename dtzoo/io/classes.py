"""A labelled set of clips: a folder that holds a folder of clips for each class."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from torch import Tensor

from dtzoo.base.errors import DataError, DtzooWarning, FileError
from dtzoo.base.files import PathLike, existing
from dtzoo.base.progress import Progress


class Labelled(NamedTuple):
    clips: list[Tensor]
    labels: list[str]  # The name of each clip's class folder.
    names: list[str]  # Each clip's path within the set.


def read_classes(folder: PathLike, read: Callable[[Path], Tensor], monitor: Progress) -> Labelled:
    """Every clip of the set, through `read`. One that cannot be read is named in a warning, and skipped."""
    root, found = existing(folder), Labelled([], [], [])
    paths = [path for group in _visible(root) for path in _visible(group)]
    for path in monitor.track("reading", paths):
        try:
            clip = read(path)
        except (FileError, DataError) as error:
            warnings.warn(f"Skipped one clip. {error}", DtzooWarning, stacklevel=2)
            continue
        if found.clips and clip.shape[1:] != found.clips[0].shape[1:]:
            raise DataError(
                f"'{path}' has frames of shape {tuple(clip.shape[1:])}, but '{found.names[0]}' has "
                f"{tuple(found.clips[0].shape[1:])}. Resize all with data.size=[48,48] data.gray=true."
            )
        found.clips.append(clip)
        found.labels.append(path.parent.name)
        found.names.append(path.relative_to(root).as_posix())
    if not found.clips:
        raise FileError(f"'{folder}' holds no readable clips. Lay it out as FOLDER/CLASS/CLIP.")
    return found


def _visible(folder: Path) -> list[Path]:
    return sorted(folder.glob("[!.]*")) if folder.is_dir() else []
