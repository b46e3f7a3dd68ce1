"""What the studio opens: an uploaded clip or checkpoint, or a built-in sample."""

import functools
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch

from dtzoo.base.checks import Count, Index, Settings
from dtzoo.base.errors import DtzooError
from dtzoo.base.frames import Clip, as_frames
from dtzoo.modeling.monitor import Monitor
from dtzoo.models import Model, load
from dtzoo.samples import make_sample
from dtzoo.workflows import read_data
from dtzoo.workflows.clips import read_clip

_CHECKPOINT = ".safetensors"
_LONGEST_NAME = 255


class Upload(Settings):
    """What the page says of a file. `size` and `frames` are upper limits, so nothing is enlarged."""

    name: str
    size: Count | None = None
    start: Index = 0
    frames: Count | None = None

    @property
    def label(self) -> str:
        """The name without folders or control characters. It is shown, and never opened."""
        last = re.split(r"[/\\]", self.name)[-1]
        return re.sub(r"[\x00-\x1f\x7f]", " ", last)[-_LONGEST_NAME:] or "upload"

    @property
    def suffix(self) -> str:
        """All that the stored copy keeps of the name, because the readers go by it."""
        found = re.search(r"\.[a-z0-9]{1,12}\Z", self.label.lower())
        return found[0] if found else ""


@dataclass(frozen=True)
class Source:
    """A clip, which for a checkpoint has no frames, and the `dtzoo synthesize` options that give it."""

    name: str
    clip: Clip
    options: dict[str, Any]


@functools.cache
def open_sample(name: str) -> Source:
    """A built-in clip or signal."""
    return Source(name, make_sample(name), {"data.sample": name})


def open_upload(
    path: Path, upload: Upload, device: torch.device, monitor: Monitor
) -> tuple[Source, Model[Any] | None]:
    """What is in the stored copy at `path`, with its model if it is a checkpoint."""
    try:
        if upload.suffix != _CHECKPOINT:
            return _read(path, upload, monitor), None
        model = load(path, device)
    except DtzooError as error:
        message = str(error).replace(str(path), upload.label).replace(str(path.parent), ".")
        raise type(error)(message) from None
    return Source(upload.label, model.empty_clip, {"checkpoint": upload.label}), model


def _read(path: Path, upload: Upload, monitor: Monitor) -> Source:
    first = read_clip(path, frames=1).frames
    is_large = first.ndim == 4 and upload.size and max(first.shape[2:]) > upload.size
    size = upload.size if is_large else None
    clip = read_data(path, size=size, start=upload.start, frames=upload.frames, monitor=monitor)
    as_frames(clip.frames, f"clip '{upload.label}'", min_frames=2)
    options = {
        "data.path": upload.label,
        "data.size": size,
        "data.start": upload.start,
        "data.frames": upload.frames if len(clip.frames) == upload.frames else None,
    }
    return Source(upload.label, clip, {key: value for key, value in options.items() if value})
