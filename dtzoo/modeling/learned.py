"""An `nn.Module` whose tensors get their shapes from the data."""

import functools
from collections.abc import Callable
from typing import Any, Self

import torch
from torch import Tensor, nn


class Learned(nn.Module):
    """A module with buffers that start empty and are assigned while fitting.

    `load_state_dict` takes on the stored shapes, so it works on a model that was never fitted. Casts such as
    `.half()` are ignored, because each tensor's precision is part of its method; moves between devices work.
    """

    def __init__(self) -> None:
        super().__init__()
        self.register_load_state_dict_pre_hook(_adopt_shapes)

    def learns(self, *names: str) -> None:
        """Declare buffers that fitting will assign."""
        for name in names:
            self.register_buffer(name, torch.empty(0))

    def learns_optional(self, *names: str) -> None:
        """Like `learns`, for buffers that the states of earlier releases lack. Those load them empty."""
        self.learns(*names)
        self.register_load_state_dict_pre_hook(functools.partial(_supply_empty, names))

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        def move(tensor: Tensor) -> Tensor:
            probe = fn(tensor.new_empty(0))
            return fn(tensor) if probe.dtype == tensor.dtype else tensor.to(probe.device)

        return super()._apply(move, recurse)


def _adopt_shapes(module: nn.Module, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    """Give `module` new tensors to load into. Edited copies share their tensors, so none is reused."""
    for name, old in [*module.named_buffers(recurse=False), *module.named_parameters(recurse=False)]:
        if (stored := state.get(prefix + name)) is not None:
            new = torch.empty(stored.shape, dtype=stored.dtype, device=old.device)
            setattr(
                module, name, nn.Parameter(new, old.requires_grad) if isinstance(old, nn.Parameter) else new
            )


def _supply_empty(
    names: tuple[str, ...], module: nn.Module, state: dict[str, Tensor], prefix: str, *_: Any
) -> None:
    for name in names:
        if prefix + name not in state:
            state[prefix + name] = empty = module.get_buffer(name).new_empty(0)
            setattr(module, name, empty)
