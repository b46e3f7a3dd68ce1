"""How many operations each model sends to the device, and how often the host has to wait for it.

A GPU runs an operation in microseconds, but launching one costs the host about as long, and each wait empties
its queue. The counts are taken on CUDA, or else on the simulated device of the tests. Views are not counted.
Every copy between host and device counts as a wait, and the start of a sequence is included.
"""

import argparse
import importlib
import warnings
from typing import Any

import torch
from torch import Tensor
from torch.utils import _pytree as pytree
from torch.utils._python_dispatch import TorchDispatchMode

import dtzoo
from benchmarks.measure import generated_clip, is_trained, record, timed_model
from benchmarks.models import drain

N_FRAMES = 1000
# The host must read a result to learn the size of the output, or whether a factorisation failed.
_WAITING = [
    "_local_scalar_dense",
    "item",
    "is_nonzero",
    "equal",
    "nonzero",
    "masked_select",
    "_unique2",
    "unique_dim",
    "unique_consecutive",
    "bincount",
    "_linalg_check_errors",
    "_linalg_eigh",
    "linalg_eig",
    "_linalg_svd",
    "linalg_lstsq",
]
_COPIES = ("_to_copy", "copy_")  # In either direction. So does indexing by a tensor on the host.
_FREE = ("empty", "new_empty", "empty_like", "empty_strided", "_unsafe_view", "lift_fresh", "detach_")


class Counter(TorchDispatchMode):
    """Counts what happens off the CPU while it is active."""

    def __init__(self) -> None:
        super().__init__()
        self.operations = self.waits = 0

    def __torch_dispatch__(self, op: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result, name = op(*args, **(kwargs or {})), op.overloadpacket.__name__
        given, made = (
            [value.is_cpu for value in pytree.tree_leaves(values) if isinstance(value, Tensor)]
            for values in ((args, kwargs), result)
        )
        if not all(given + made) and not op.is_view and name not in _FREE:
            is_indexing = name in ("index", "index_put", "index_put_")
            masks = is_indexing and any(_is_mask(value) for value in pytree.tree_leaves(args[1:2]))
            self.operations += 1
            self.waits += (
                name in _WAITING or masks or (any(given + made) and (name in _COPIES or is_indexing))
            )
        return result


def _is_mask(value: Any) -> bool:
    return isinstance(value, Tensor) and value.dtype == torch.bool and not value.is_cpu


def count(name: str, clip: Tensor) -> dict[str, Any]:
    model = timed_model(name).to(clip.device)
    with Counter() as fitting:
        model.fit(clip)
    frames = 64 if is_trained(name) else N_FRAMES
    with Counter() as playing:
        drain(model, frames)
    return {
        "model": name,
        "fit_operations": fitting.operations,
        "fit_waits": fitting.waits,
        "operations_a_frame": playing.operations / frames,
        "waits_a_frame": playing.waits / frames,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help="by default, all")
    names = parser.parse_args().models or dtzoo.list_models()
    warnings.simplefilter("ignore", dtzoo.DtzooWarning)
    device = "cuda" if torch.cuda.is_available() else importlib.import_module("tests.simulated_gpu").DEVICE
    clip = generated_clip(150, (120, 160)).to(device)
    record("operations", [count(name, clip) for name in names])


if __name__ == "__main__":
    main()
