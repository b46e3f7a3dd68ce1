"""Training in the several processes that `torchrun` starts."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

import torch

from dtzoo.base.errors import UnsupportedError
from dtzoo.modeling.model import Model
from dtzoo.modeling.trained import TrainedModel


def is_launched() -> bool:
    """Whether this is one of several processes that train together."""
    return "LOCAL_RANK" in os.environ and int(os.environ.get("WORLD_SIZE", 1)) > 1


def own_device(name: str) -> str:
    """The device that a name stands for in this process: each takes the GPU of its local rank."""
    takes_one = is_launched() and name in ("auto", "cuda") and torch.cuda.is_available()
    return f"cuda:{os.environ['LOCAL_RANK']}" if takes_one else name


@contextlib.contextmanager
def teamwork(model: Model[Any]) -> Iterator[bool]:
    """Join the other processes, if there are any. Yields whether this one writes the results."""
    if not is_launched():
        yield True
        return
    if not isinstance(model, TrainedModel):
        raise UnsupportedError(
            f"The model '{model.name}' is not trained by minibatch, so processes cannot share its fit. "
            "Run it without torchrun, or use model=neural."
        )
    if model.device.type == "cuda":
        torch.cuda.set_device(model.device)
    torch.distributed.init_process_group("nccl" if model.device.type == "cuda" else "gloo")
    try:
        yield torch.distributed.get_rank() == 0
    finally:
        torch.distributed.destroy_process_group()
