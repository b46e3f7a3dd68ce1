"""Running a small recurrence on the CPU, wherever its model is."""

import copy
from typing import TypeVar

import torch
from torch import Tensor, nn

M = TypeVar("M", bound=nn.Module)


def on_host(module: M, *unused: Tensor) -> M:
    """`module` if it is on the CPU, or else a copy that is. Its `unused` tensors are left where they are.

    A step of a few small operations would leave a GPU waiting. On the CPU it also gives the same sequence on
    every device.
    """
    tensors = [*module.buffers(), *module.parameters()]
    if all(tensor.device.type == "cpu" for tensor in tensors):
        return module
    copies = {id(tensor): tensor for tensor in unused}
    wanted = [tensor for tensor in tensors if id(tensor) not in copies]
    for dtype in {
        tensor.dtype for tensor in wanted
    }:  # Each copy waits for the device, so they travel together.
        group = [tensor for tensor in wanted if tensor.dtype == dtype]
        parts = (
            torch.cat([tensor.detach().flatten() for tensor in group]).cpu().split([t.numel() for t in group])
        )
        for tensor, part in zip(group, parts, strict=True):
            moved = torch.empty_like(tensor, device="cpu").copy_(part.view(tensor.shape))
            copies[id(tensor)] = nn.Parameter(moved, False) if isinstance(tensor, nn.Parameter) else moved
    return copy.deepcopy(module, copies)
