"""The steps that train, synthesize and evaluate share: make the model, read the clip, fit."""

import dataclasses
import functools
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from torch import Tensor

from dtzoo.archive import read_archive, write_archive
from dtzoo.checks import Count, Index, checked
from dtzoo.cli.console import log
from dtzoo.cli.job import Job
from dtzoo.errors import CheckpointError, OptionError
from dtzoo.files import expand
from dtzoo.frames import Clip, as_frames
from dtzoo.io.clips import read_clip, reframe
from dtzoo.io.footage import check_footage
from dtzoo.models import Model, create_model
from dtzoo.models.core.monitor import Monitor
from dtzoo.samples import make_sample
from dtzoo.version import __version__


def new_model(config: dict[str, Any], job: Job) -> Model[Any]:
    """The unfitted model that `config` describes, on the job's device."""
    arguments = dict(config["model"])
    return create_model(arguments.pop("name"), **arguments).to(job.device)


def read_data(config: dict[str, Any], job: Job) -> Clip:
    """The clip that `config` describes. Footage that is no steady texture draws a warning."""
    options = dict(config["data"])
    path, sample = options.pop("path"), options.pop("sample")
    if bool(path) == bool(sample):
        raise OptionError("Name one clip: data.path=FILE, or a built-in one such as data.sample=water.")
    with job.timing("read"):
        if sample:
            return _sample(str(sample), **options)
        clip = read_clip(str(path), **options, monitor=job.bars)
    if clip.frames.ndim == 4:
        check_footage(clip.frames, options["start"])
    return clip


@checked
def _sample(
    name: str, size: Any, gray: bool, start: Index, frames: Count | None, crop: Any, skeleton: None
) -> Clip:
    clip = make_sample(name, frames and start + frames)
    kept = as_frames(clip.frames[start:], f"sample from data.start={start} on")
    return dataclasses.replace(clip, frames=reframe(kept, size, gray, crop) if kept.ndim == 4 else kept)


def fit(model: Model[Any], clip: Clip, config: dict[str, Any], job: Job) -> None:
    """Fit `model`, going on from where a killed run of the same command stopped."""
    monitor = ResumableFit(expand(config["resume_folder"]), model, clip.frames, job)
    with job.timing("fit"):
        model.fit(clip.frames, fps=clip.fps, monitor=monitor)
    model.metadata = clip.metadata
    monitor.forget()
    shape = "×".join(map(str, clip.frames.shape))
    log.info(
        "Fitted %s to %s values in %.1f s on %s", model.name, shape, job.record["seconds"]["fit"], job.device
    )


class ResumableFit(Monitor):
    """Keeps a fit's state in a file that is named after all that determines the fit."""

    def __init__(self, folder: Path, model: Model[Any], frames: Tensor, job: Job) -> None:
        self._folder, self._model, self._frames, self._job = folder, model, frames, job

    @functools.cached_property
    def path(self) -> Path:
        # The overrides keep apart the jobs of a sweep that differ in their seed alone.
        facts = [__version__, self._model.arguments, self._frames.shape, sorted(self._job.overrides)]
        digest = hashlib.sha256(json.dumps(facts).encode())
        digest.update(self._frames.contiguous().numpy().data)
        return self._folder / f"{self._model.name}-{digest.hexdigest()[:16]}.safetensors"

    def progress(self, stage: str, done: int, total: int) -> None:
        self._job.bars.progress(stage, done, total)

    def save_state(self, state: Mapping[str, Tensor]) -> None:
        write_archive(self.path, "unfinished fit", {}, state)

    def saved_state(self) -> dict[str, Tensor] | None:
        try:
            state = read_archive(self.path, "unfinished fit")[1] if self.path.exists() else None
        except CheckpointError as error:
            log.warning("warning: Fitting from the start. %s", error)
            return None
        if state is not None:
            self._job.record["resumed"] = True
            log.info("Resuming from %s", self.path)
        return state

    def forget(self) -> None:
        """Delete the saved state of a finished fit."""
        if "path" in vars(self):  # Most models save none, and then the clip need not be hashed.
            self.path.unlink(missing_ok=True)
