"""The steps that train, synthesize and evaluate share: make the model, read the clip, fit."""

import contextlib
import functools
import hashlib
import json
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from dtzoo import workflows
from dtzoo.base.archive import read_archive, write_archive
from dtzoo.base.errors import CheckpointError, DtzooError
from dtzoo.base.files import expand
from dtzoo.base.frames import Clip
from dtzoo.base.version import __version__
from dtzoo.cli.console import log
from dtzoo.cli.job import Job
from dtzoo.modeling.monitor import Monitor
from dtzoo.models import Model, create_model

_WARM: set[object] = set()  # What has run in this process.


def new_model(config: dict[str, Any], job: Job) -> Model[Any]:
    """The unfitted model that `config` describes, on the job's device."""
    arguments = dict(config["model"])
    return create_model(arguments.pop("name"), **arguments).to(job.device)


def read_data(config: dict[str, Any], job: Job) -> Clip:
    """The clip that `config` describes."""
    names = {key: str(name) for key in ("path", "sample") if (name := config["data"][key])}
    with job.timing("read"):
        return workflows.read_data(**config["data"] | names, device=job.device, monitor=job.bars)


@contextlib.contextmanager
def resumable(model: Model[Any], clip: Clip, config: dict[str, Any], job: Job) -> Iterator[Monitor]:
    """A monitor with which a fit goes on from where a killed run of the same command stopped."""
    monitor = ResumableFit(expand(config["resume_folder"]), model, clip.frames, job)
    monitor.distributed = torch.distributed.is_available() and torch.distributed.is_initialized()
    if config.get("tensorboard"):
        monitor.board = job.enter_context(_board(job.folder))
    yield monitor
    monitor.forget()


def fit(model: Model[Any], clip: Clip, config: dict[str, Any], job: Job, seed: int = 0) -> None:
    """Fit `model`, and say how long it took."""
    with resumable(model, clip, config, job) as monitor, job.timing("fit"):
        workflows.train(model, clip, monitor, seed=seed)
    shape = "×".join(map(str, clip.frames.shape))
    log.info(
        "Fitted %s to %s values in %.1f s on %s", model.name, shape, job.record["seconds"]["fit"], job.device
    )


def _board(folder: Path) -> Any:
    try:
        from torch.utils.tensorboard import SummaryWriter
    except ImportError:
        raise DtzooError(
            "tensorboard=true needs TensorBoard. Install it with: pip install tensorboard"
        ) from None
    return SummaryWriter(folder)


def warm_up(spare: Model[Any], clip: Clip) -> None:
    """Briefly run a `spare` model on a corner of `clip`, so that no timing includes loading its libraries."""
    if (kind := (spare.name, spare.device, clip.frames.ndim)) in _WARM:
        return
    _WARM.add(kind)
    corner = clip.frames[: max(16, spare.min_frames)]
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(DtzooError):
        spare.fit(corner[..., :32, :32] if corner.ndim == 4 else corner, monitor=_Brief()).synthesize(1)


class _Brief(Monitor):
    """Ends a fit after the first few steps of a long stage."""

    def progress(self, stage: str, done: int, total: int) -> None:
        if done >= 2 and total > 16:
            raise DtzooError("That is enough to warm up.")


class ResumableFit(Monitor):
    """Keeps a fit's state in a file that is named after all that determines the fit."""

    board: Any = None  # A writer for TensorBoard.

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

    def scalar(self, name: str, step: int, value: float) -> None:
        if self.board:
            self.board.add_scalar(name, value, step)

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
