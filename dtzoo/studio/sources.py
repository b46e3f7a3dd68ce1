"""What the studio opens: an uploaded clip or checkpoint, or a built-in sample."""

import contextlib
import dataclasses
import functools
import re
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from dtzoo.base.checks import Count, Index, Settings
from dtzoo.base.errors import DtzooError, OptionError
from dtzoo.base.frames import Clip, as_frames
from dtzoo.modeling.monitor import Monitor
from dtzoo.models import Model, load
from dtzoo.samples import make_sample
from dtzoo.workflows import read_data
from dtzoo.workflows.clips import Crop, read_clip
from dtzoo.workflows.footage import Steady
from dtzoo.workflows.previews import Outline

_CHECKPOINT = ".safetensors"
_LONGEST_NAME = 255
_STILL_SIDE = 960

_sample = functools.cache(make_sample)


class Reading(Settings):
    """The `data.*` options. `size` and `frames` are upper limits, so nothing is enlarged."""

    size: Count | None = None
    start: Index = 0
    frames: Count | None = None
    crop: Crop | None = None
    steady: Steady = "auto"

    def within(self, outline: Outline) -> "Reading":
        """The same reading without the limits that do not bind."""
        shown = self.crop[2:] if self.crop else outline.size
        shrinks = shown and self.size and max(shown) > self.size
        ends_early = self.frames and self.start + self.frames < outline.frames
        return self.model_copy(
            update={"size": self.size if shrinks else None, "frames": self.frames if ends_early else None}
        )


class Upload(Reading):
    """What the page says of a file."""

    name: str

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


class Stored:
    """The private copy of an upload. It is deleted once no scene and no job holds it."""

    def __init__(self, upload: Upload) -> None:
        folder = tempfile.mkdtemp(prefix="dtzoo-studio-")
        self.label, self.path = upload.label, Path(folder, f"upload{upload.suffix}")
        self.delete = weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)

    @contextlib.contextmanager
    def opened(self) -> Iterator[Path]:
        """Its path. An error in the block names the person's file, not the copy."""
        try:
            yield self.path
        except DtzooError as error:
            message = str(error).replace(str(self.path), self.label).replace(str(self.path.parent), ".")
            raise type(error)(message) from None


@dataclass(frozen=True)
class Source:
    """A clip, where it came from, and how it was read.

    Attributes:
        name: That of the file, or of the sample if there is no `file`.
        outline: The footage before any trimming. A checkpoint has none, and its `clip` has no frames.
    """

    name: str
    clip: Clip
    outline: Outline | None = None
    file: Stored | None = None
    reading: Reading = dataclasses.field(default_factory=Reading)

    def options(self, reading: Reading) -> dict[str, Any]:
        """The options of `dtzoo synthesize` that give this source under `reading`."""
        if self.outline is None:
            return {"checkpoint": self.name}
        given = {"path" if self.file else "sample": self.name, **reading.model_dump(exclude_defaults=True)}
        return {f"data.{key}": value for key, value in given.items()}

    def reread(self, reading: Reading, device: torch.device, monitor: Monitor) -> "Source":
        """The same footage, trimmed, cropped and steadied as `reading` says."""
        if self.outline is None:
            raise OptionError("A checkpoint holds no clip to read again. Open the clip itself.")
        reading = reading.within(self.outline)
        with self.file.opened() if self.file else contextlib.nullcontext() as path:
            sample = None if path else self.name
            clip = read_data(path, sample=sample, **dict(reading), device=device, monitor=monitor)
        as_frames(clip.frames, f"clip '{self.name}'", min_frames=2)
        return dataclasses.replace(self, clip=clip, reading=reading)

    def still(self, number: int) -> Tensor:
        """One frame `(C, H, W)` of a video as it was shot."""
        if not (self.outline and self.outline.size):
            raise OptionError("Only a video has frames to look at. Open one.")
        number = min(number, self.outline.frames - 1)
        if self.file is None:
            return _sample(self.name).frames[number]
        with self.file.opened() as path:
            return read_clip(path, min(max(self.outline.size), _STILL_SIDE), start=number, frames=1).frames[0]


def open_sample(name: str, device: torch.device, monitor: Monitor) -> Source:
    """A built-in clip or signal."""
    clip = _sample(name)
    return Source(name, clip, Outline.of(clip)).reread(Reading(), device, monitor)


def open_upload(
    file: Stored, upload: Upload, device: torch.device, monitor: Monitor
) -> tuple[Source, Model[Any] | None]:
    """What is in `file`, with its model if it is a checkpoint."""
    with file.opened() as path:
        if upload.suffix == _CHECKPOINT:
            model = load(path, device)
            return Source(upload.label, model.empty_clip), model
        unread = Source(upload.label, Clip(torch.empty(0)), Outline.read(path), file)
    return unread.reread(Reading.from_config(dict(upload)), device, monitor), None
