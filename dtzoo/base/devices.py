"""Choosing a torch device, and measuring and taking its memory."""

import contextlib
import math
import mmap
import platform
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil
import torch

from dtzoo.base import scratch
from dtzoo.base.errors import DeviceError

_MAPPED_BYTES = 2**23


def resolve_device(device: str | torch.device = "auto") -> torch.device:
    """The device that a name stands for. `"auto"` is CUDA where there is one, and else the CPU."""
    if device == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        resolved = torch.device(device)
    except (RuntimeError, TypeError):
        raise DeviceError(f"Unknown device '{device}'. Use auto, cpu, cuda or cuda:N.") from None
    if resolved.type == "mps":
        raise DeviceError("dtzoo learns in float64, which the device 'mps' lacks. Use device=cpu.")
    if resolved.type == "cuda" and (resolved.index or 0) >= (count := torch.cuda.device_count()):
        raise DeviceError(
            f"The device '{device}' is absent: torch sees {count} CUDA devices. Use device=auto or cpu."
        )
    try:
        torch.zeros(1, device=resolved).cpu()
    except (RuntimeError, AssertionError, ImportError):
        raise DeviceError(f"The device '{device}' cannot be used here. Use device=cpu.") from None
    return resolved


def cpu_capabilities() -> dict[str, Any]:
    """What torch knows of the processor. Older releases of torch say nothing."""
    return dict(torch.cpu.get_capabilities()) if hasattr(torch.cpu, "get_capabilities") else {}


def describe_device(device: torch.device) -> str:
    """The name of the hardware behind `device`."""
    if device.type == "cuda":
        return torch.cuda.get_device_name(device)
    return cpu_capabilities().get("cpu_name") or platform.machine()


def synchronize(device: torch.device) -> None:
    """Wait for the work queued on `device`, so that a clock can be read."""
    if device.type == "cuda":
        torch.cuda.synchronize(device)


@contextlib.contextmanager
def timing(seconds: dict[str, float], stage: str, device: torch.device) -> Iterator[None]:
    """Set `seconds[stage]` to the time that the block takes, including what it queues on `device`."""
    start = time.perf_counter()
    yield
    synchronize(device)
    seconds[stage] = time.perf_counter() - start


def free_memory(device: torch.device | None = None) -> int:
    """Bytes that can still be allocated on `device` (by default the CPU), a container's limit included."""
    if device is not None and device.type == "cuda":
        cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + cached
    own = psutil.Process().memory_info()
    limits = [psutil.virtual_memory().available, *(limit - own.rss for limit in _group_limits())]
    if hasattr(psutil, "RLIMIT_AS") and (limit := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) >= 0:
        limits.append(limit - own.vms)  # From `ulimit -v`.
    return max(min(limits), 0)


def _group_limits(root: Path = Path("/")) -> Iterator[int]:
    """The limits of the control groups, v1 or v2, that cap containers and Slurm jobs. psutil sees none."""
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            mount, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
            for folder in (group := Path(path.lstrip("/")), *group.parents):
                with contextlib.suppress(OSError, ValueError):
                    yield int((root / "sys/fs/cgroup" / mount / folder / name).read_text())


def allocate(shape: tuple[int, ...], dtype: torch.dtype, device: torch.device) -> torch.Tensor:
    """`torch.empty` for frames. On Linux a large CPU tensor is mapped, in huge pages where there are any.

    That saves a page fault for each 4 kB, and a long stream leaves no holes in the heap. One of
    over 1 GB, or of over half the free memory, lives in a scratch file if the disk has room.
    """
    size = math.prod(shape) * dtype.itemsize
    is_large = device.type == "cpu" and size >= _MAPPED_BYTES
    if is_large and min(scratch.LARGEST_IN_MEMORY, free_memory() / 2) < size < scratch.free_scratch():
        return torch.frombuffer(scratch.scratch_memory(size), dtype=dtype).view(shape)
    if not is_large or not hasattr(mmap, "MADV_HUGEPAGE"):
        return torch.empty(shape, dtype=dtype, device=device)
    memory = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
    with contextlib.suppress(OSError):  # The kernel may have no huge pages.
        memory.madvise(mmap.MADV_HUGEPAGE)
    return torch.frombuffer(memory, dtype=dtype).view(shape)


def duplicate(tensor: torch.Tensor) -> torch.Tensor:
    """A copy in memory from `allocate`."""
    return allocate(tuple(tensor.shape), tensor.dtype, tensor.device).copy_(tensor)


def batch_size(values: int, device: torch.device) -> int:
    """How many items of so many `values` to work on at once.

    A CPU wants a batch that stays in its cache, and a GPU one that hides the cost of launching kernels.
    """
    return max((2**21 if device.type == "cpu" else 2**26) // max(values, 1), 1)
