"""`dtzoo synthesize`: write new frames from a checkpoint, or straight from a clip."""

import re
from typing import Any

from dtzoo import workflows
from dtzoo.base.amounts import Length, frames_in
from dtzoo.base.checks import Positive, Seed, Settings
from dtzoo.base.errors import OptionError
from dtzoo.base.files import PathLike
from dtzoo.base.frames import Clip
from dtzoo.cli.fitting import fit, new_model, read_data
from dtzoo.cli.hydra_app import launch
from dtzoo.cli.job import Job
from dtzoo.io import read_image
from dtzoo.models import Model, load
from dtzoo.workflows.clips import check_output, default_suffix
from dtzoo.workflows.masks import as_steadied, read_mask

_IMAGE_CONTROLS = ("birth_map", "death_map", "region")


class Request(Settings):
    frames: Length
    seed: Seed
    loop: bool
    fps: Positive | None


def run(config: dict[str, Any], job: Job) -> None:
    """All that can be refused is refused before the fit, which may be long."""
    request = Request.from_config(config)
    mask = read_mask(config["mask"])
    controls = {name: value for name, value in config["edit"].items() if value is not None}
    images = {name: read_image(str(controls[name])) for name in _IMAGE_CONTROLS if name in controls}

    model = _load(config, job) if config["checkpoint"] else new_model(config, job)
    model.check_controls(controls)
    clip = model.empty_clip if model.is_fitted else read_data(config, job)
    if request.loop:
        model.check_loop(series=clip.frames.ndim == 2)
    output = _output(config, job, clip)
    if not model.is_fitted:
        fit(model, clip, config, job)
    controls |= {name: as_steadied(image, model) for name, image in images.items()}

    with job.timing("synthesize"):
        workflows.synthesize(model.edit(**controls), output, **dict(request), mask=mask, monitor=job.bars)
    job.wrote(f"{frames_in(request.frames, request.fps or model.fps)} frames", output)


def _load(config: dict[str, Any], job: Job) -> Model[Any]:
    for override in job.overrides:
        if re.match(r"\+*(model|data|experiment)\b", override):
            raise OptionError(
                f"{override.partition('=')[0]} is for fitting, and a checkpoint is already fitted. "
                "Leave out one of the two."
            )
    return load(str(config["checkpoint"]), job.device)


def _output(config: dict[str, Any], job: Job, like: Clip) -> PathLike:
    output = job.output(config["output"], f"synthesis{default_suffix(like)}", like.frames.ndim == 4)
    check_output(output, like, source=config["data"]["path"])
    return output


def main() -> None:
    launch("synthesize")
