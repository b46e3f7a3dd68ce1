"""Writing what the page has set up, and the command that writes the same."""

import shlex
from pathlib import PurePosixPath
from typing import Any, Literal

from pydantic import Field

from dtzoo.base.frames import Clip
from dtzoo.models import Model
from dtzoo.studio.player import Look
from dtzoo.studio.sources import Source
from dtzoo.workflows.clips import default_suffix

MOST_FRAMES = 100_000


class Export(Look):
    frames: int = Field(500, ge=1, le=MOST_FRAMES)
    loop: bool = False
    format: Literal["mp4", "webm", "gif", "mkv", "bvh", "csv"] = "mp4"


def formats(clip: Clip) -> list[str]:
    """The formats that suit more frames like those of `clip`, the usual one first."""
    return list(dict.fromkeys([default_suffix(clip).lstrip("."), "mp4", "webm", "gif", "mkv"]))


def file_name(source: Source, model: Model[Any], suffix: str, loop: bool = False) -> str:
    """A name for a download that differs from that of the source."""
    return f"{PurePosixPath(source.name).stem[:60]}-{model.name}{'-loop' * loop}.{suffix}"


def command(source: Source, model: Model[Any], export: Export) -> str:
    """The shell command for `export`, to be run in the folder of the source."""
    model.check_controls(export.controls)
    options = {
        **source.options,
        **({} if "checkpoint" in source.options else {"model": model.name}),
        **{f"edit.{name}": _value(value) for name, value in export.controls.items()},
        "frames": export.frames,
        "seed": export.seed,
        **({"loop": "true"} if export.loop else {}),
        "output": file_name(source, model, export.format, export.loop),
    }
    return " ".join(["dtzoo synthesize", *(f"{key}={shlex.quote(str(v))}" for key, v in options.items())])


def _value(value: float | list[float]) -> str:
    return f"[{','.join(map(_value, value))}]" if isinstance(value, list) else repr(value).removesuffix(".0")
