"""One run of a command: its folder, device, progress bars and record."""

import contextlib
import functools
import os
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import torch

from dtzoo.base.checks import Count, checked
from dtzoo.base.devices import describe_device, resolve_device, timing
from dtzoo.base.files import PathLike, expand, names_folder
from dtzoo.cli.bars import ProgressBars
from dtzoo.cli.console import log
from dtzoo.cli.gpus import least_busy
from dtzoo.cli.records import Record, write_record
from dtzoo.cli.torchrun import own_device


class Job(contextlib.ExitStack):
    """The surroundings of a command under Hydra. Leaving its block frees its GPU.

    Attributes:
        folder: Hydra's folder for this run.
        record: What goes into `run.json`.
        number: Its place in a sweep, or None.
        sweep: The folder of that sweep.
        overrides: The `key=value` arguments of this run.
    """

    def __init__(
        self, folder: Path, record: Record, number: int | None, sweep: Path | None, has_terminal: bool
    ) -> None:
        super().__init__()
        self.folder, self.record, self.number, self.sweep = folder, record, number, sweep
        self.overrides: list[str] = record["overrides"]
        self.bars = self.enter_context(contextlib.closing(ProgressBars(visible=has_terminal)))

    @checked
    def use_threads(self, threads: Count | None) -> None:
        if threads:
            torch.set_num_threads(threads)

    @functools.cached_property
    def device(self) -> torch.device:
        """The device of this run. A job of a sweep takes the GPU that has the fewest others."""
        name = own_device(self.record["config"]["device"])
        if self.sweep and name in ("auto", "cuda") and (count := torch.cuda.device_count()) > 1:
            name = f"cuda:{self.enter_context(least_busy(count, self.sweep, self.number or 0))}"
            self.callback(torch.cuda.empty_cache)
        device = resolve_device(name)
        device = torch.device("cuda", 0) if device == torch.device("cuda") else device
        self.record |= {
            "device": str(device),
            "hardware": describe_device(device),
            "threads": torch.get_num_threads(),
        }
        return device

    def output(self, requested: str | None, default_name: str, may_be_folder: bool = False) -> PathLike:
        """Where to write: `requested`, with the job's number in a sweep, or else into the run folder.

        A final slash asks for a folder: the output itself if it `may_be_folder`, and else its place.
        """
        if not requested:
            return self.folder / default_name
        path, tag = expand(str(requested)), "" if self.number is None else f"-{self.number}"
        if may_be_folder and names_folder(str(requested)):
            return f"{path.resolve() if tag and path.name in ('', '..') else path}{tag}{os.sep}"
        path = path / default_name if str(requested).endswith(("/", os.sep)) else path
        return path.with_name(f"{path.stem}{tag}{path.suffix}") if tag else path

    def wrote(self, what: str, path: PathLike) -> None:
        """Tell the user of a finished file."""
        self.record["outputs"].append(str(Path(path).resolve()))
        log.info("Wrote %s to %s", what, path)

    def timing(self, stage: str) -> AbstractContextManager[None]:
        """Record how long the block takes."""
        return timing(self.record["seconds"], stage, self.device)

    def save_record(self, **facts: Any) -> None:
        """Add `facts` to the record, and write it."""
        self.record |= facts
        write_record(self.folder, self.record)
