"""Writing what the page has set up, at the clip's full size, and the command that writes the same."""

import shlex
from pathlib import Path, PurePosixPath
from typing import Any, Literal

from pydantic import Field

from dtzoo import workflows
from dtzoo.base.checks import Count
from dtzoo.base.frames import Clip
from dtzoo.modeling.monitor import Monitor
from dtzoo.models import Model, create_model
from dtzoo.models.quilt import Quilt
from dtzoo.studio.player import Look
from dtzoo.studio.sources import Reading, Source
from dtzoo.workflows import previews
from dtzoo.workflows.clips import default_suffix
from dtzoo.workflows.masks import Mask

MOST_FRAMES = 100_000
_USUAL_SECONDS = 10


class Export(Look):
    """What to write.

    Attributes:
        frames: By default the best length for a loop, if the model has one, and else ten seconds.
        size: The longer side at most. By default the clip's own, whatever that of the preview is.
    """

    frames: int | None = Field(None, ge=1, le=MOST_FRAMES)
    loop: bool = False
    size: Count | None = None
    sound: bool = True
    format: Literal["mp4", "webm", "gif", "mkv", "bvh", "csv"] = "mp4"

    def reading(self, source: Source) -> Reading:
        wanted = source.reading.model_copy(update={"size": self.size})
        return wanted.within(source.outline) if source.outline else source.reading

    def is_plain_loop(self, source: Source, model: Model[Any]) -> bool:
        """Whether it is what `dtzoo loop` makes, which alone has sound."""
        return self.loop and isinstance(model, Quilt) and source.file is not None and not self.controls

    def plan(self, source: Source, model: Model[Any]) -> tuple[int, dict[str, Any]]:
        """The number of frames, and the controls to make them with."""
        model.check_controls(self.controls)
        best = self.loop and not self.frames and previews.best_loop_length(model.edit(**self.controls))
        frames = self.frames or best or max(round(_USUAL_SECONDS * source.clip.shown_fps), 2)
        if isinstance(model, Quilt) and self.is_plain_loop(source, model):
            return frames, previews.loop_controls(model, frames)
        return frames, self.controls


def formats(clip: Clip) -> list[str]:
    """The formats that suit more frames like those of `clip`, the usual one first."""
    return list(dict.fromkeys([default_suffix(clip).lstrip("."), "mp4", "webm", "gif", "mkv"]))


def file_name(source: Source, model: Model[Any], suffix: str, loop: bool = False) -> str:
    """A name for a download that differs from that of the source."""
    return f"{_stem(source)}-{model.name}{'-loop' * loop}.{suffix}"


def mask_name(source: Source) -> str:
    """The name under which the page saves a painted mask."""
    return f"{_stem(source)}-mask.png"


def write(
    path: Path, source: Source, model: Model[Any], export: Export, mask: Mask | None, monitor: Monitor
) -> None:
    """Write `export` to `path`. If its size is not the preview's, the clip is read and learned again."""
    frames, controls = export.plan(source, model)
    reading, device = export.reading(source), model.device
    if source.file and export.is_plain_loop(source, model):
        with source.file.opened() as clip:
            workflows.make_loop(
                clip,
                path,
                **reading.model_dump(exclude={"frames"}),
                stop=reading.frames and reading.start + reading.frames,
                frames=frames,
                mask=mask,
                mute=not export.sound,
                seed=export.seed,
                device=device,
                monitor=monitor,
            )
        return
    if reading != source.reading:
        large = source.reread(reading, device, monitor).clip
        model = workflows.train(create_model(model.name).to(device), large, monitor)
        del large
    workflows.synthesize(
        model.edit(**controls), path, frames, seed=export.seed, loop=export.loop, mask=mask, monitor=monitor
    )


def command(source: Source, model: Model[Any], export: Export) -> dict[str, str]:
    """The shell command for `export`, to be run in the folder of the source, and a note on what it lacks."""
    frames, controls = export.plan(source, model)
    reading, output = export.reading(source), file_name(source, model, export.format, export.loop)
    mask = {"none": None, "auto": "auto", "painted": mask_name(source)}[export.mask]
    notes = ["Save the mask beside the clip first."] * (export.mask == "painted")
    if export.is_plain_loop(source, model):
        if not (reading.frames or reading.crop):
            flags = {"output": output, **reading.model_dump(exclude_defaults=True), "frames": frames}
            words = _words("--", flags | {"mask": mask, "seed": export.seed}) + ["--mute"] * (
                not export.sound
            )
            clip = shlex.quote("./" * source.name.startswith("-") + source.name)
            return {"command": " ".join(["dtzoo loop", clip, *words]), "note": " ".join(notes)}
        notes += ["This command leaves out any sound."] * export.sound
    options = {
        **source.options(reading),
        "model": model.name if source.outline else None,
        **{f"edit.{name}": value for name, value in controls.items()},
        "frames": frames,
        "seed": export.seed,
        "loop": export.loop or None,
        "mask": mask,
        "output": output,
    }
    return {"command": " ".join(["dtzoo synthesize", *_words("", options)]), "note": " ".join(notes)}


def _stem(source: Source) -> str:
    return PurePosixPath(source.name).stem[:60]


def _words(prefix: str, options: dict[str, Any]) -> list[str]:
    return [f"{prefix}{key}={shlex.quote(_typed(v))}" for key, v in options.items() if v is not None]


def _typed(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_typed, value))}]"
    return value if isinstance(value, str) else repr(value).lower().removesuffix(".0")
