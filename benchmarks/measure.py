"""Timing and recording, shared by every benchmark."""

import os
import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch

from dtzoo.devices import describe_device
from dtzoo.files import write_table

RESULTS = Path(os.environ.get("DTZOO_RESULTS", Path(__file__).parent / "results"))


@dataclass(frozen=True)
class Ratio:
    """One figure of dtzoo beside the same figure of a reference, from the same run."""

    case: str
    reference: str
    dtzoo_value: float
    reference_value: float
    unit: str = "s"

    def row(self) -> dict[str, Any]:
        return {**vars(self), "reference_over_dtzoo": self.reference_value / self.dtzoo_value}


def data_folder() -> Path:
    """The folder of real footage."""
    if not os.environ.get("DTZOO_DATA"):
        raise SystemExit("Set DTZOO_DATA to the folder of real footage (see docs/results.md).")
    return Path(os.environ["DTZOO_DATA"])


def seconds(work: Callable[[], object], repeats: int = 3, warm_up: bool = True) -> float:
    """The median wall time of `work`, including all that it queues on a GPU."""
    times = []
    for _ in range(warm_up + repeats):
        _synchronize()
        start = time.perf_counter()
        work()
        _synchronize()
        times.append(time.perf_counter() - start)
    return statistics.median(times[warm_up:])


def record(name: str, rows: Sequence[Mapping[str, Any] | Ratio]) -> None:
    """Print `rows`, and write them to `results/NAME.csv` with the hardware."""
    machine = {
        "cpu": describe_device(torch.device("cpu")),
        "threads": torch.get_num_threads(),
        "gpu": torch.cuda.get_device_name() if torch.cuda.is_available() else "none",
        "torch": torch.__version__,
    }
    table = [{**(row.row() if isinstance(row, Ratio) else row), **machine} for row in rows]
    header, path = list({key: None for row in table for key in row}), RESULTS / f"{name}.csv"
    write_table(path, header, ([row.get(key) for key in header] for row in table))
    print(path.read_text(encoding="utf-8"))


def _synchronize() -> None:
    if torch.cuda.is_available():
        torch.cuda.synchronize()
