"""One run of a command: its folder, device, progress bars and record."""

import functools
import json
import platform
from contextlib import AbstractContextManager
from importlib import metadata
from pathlib import Path
from typing import Any

import torch
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode

from dtzoo.base.devices import describe_device, resolve_device, timing
from dtzoo.base.files import expand, write_text
from dtzoo.base.version import __version__
from dtzoo.cli.console import ProgressBars, log

_PACKAGES = ("torch", "numpy", "gpytorch", "av", "hydra-core")


class Job:
    """The surroundings of a command under Hydra.

    Attributes:
        folder: Hydra's folder for this run.
        overrides: The `key=value` arguments of this run.
        number: Its place in a sweep, or None.
        record: What goes into `run.json`.
    """

    def __init__(self, config: dict[str, Any]) -> None:
        hydra = HydraConfig.get()
        self.folder = Path(hydra.runtime.output_dir)
        self.overrides = list(hydra.overrides.task)
        self.number = int(hydra.job.num) if hydra.mode == RunMode.MULTIRUN else None
        self.bars = ProgressBars(visible=hydra.runtime.choices["hydra/launcher"] == "basic")
        self._device_name = config["device"]
        self.record: dict[str, Any] = {
            "command": hydra.job.name,
            "status": "running",
            "overrides": self.overrides,
            "config": config,
            "seed": config.get("seed"),
            "versions": {
                "dtzoo": __version__,
                "python": platform.python_version(),
                **{package: metadata.version(package) for package in _PACKAGES},
            },
            "seconds": {},
            "outputs": [],
        }

    @functools.cached_property
    def device(self) -> torch.device:
        """The device of this run. The jobs of a sweep take turns over the visible GPUs."""
        device = resolve_device(self._device_name)
        if device.type == "cuda" and device.index is None:
            device = torch.device("cuda", (self.number or 0) % torch.cuda.device_count())
        self.record |= {
            "device": str(device),
            "hardware": describe_device(device),
            "threads": torch.get_num_threads(),
        }
        return device

    def output(self, requested: str | None, default_name: str) -> Path:
        """Where to write: `requested`, with the job's number in a sweep, or else into the run folder."""
        if not requested:
            return self.folder / default_name
        path = expand(str(requested))
        return path if self.number is None else path.with_name(f"{path.stem}-{self.number}{path.suffix}")

    def wrote(self, what: str, path: Path) -> None:
        """Tell the user of a finished file."""
        self.record["outputs"].append(str(path.resolve()))
        log.info("Wrote %s to %s", what, path)

    def timing(self, stage: str) -> AbstractContextManager[None]:
        """Record how long the block takes."""
        return timing(self.record["seconds"], stage, self.device)

    def save_record(self, **facts: Any) -> None:
        """Add `facts` to the record, and write it."""
        self.record |= facts
        write_text(self.folder / "run.json", json.dumps(self.record, indent=2, default=str) + "\n")
