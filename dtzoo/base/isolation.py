"""Running under torch's plain settings, whatever those of the caller's training code are."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar, cast

import torch

P = ParamSpec("P")
R = TypeVar("R")

_END = object()


class _Override:
    """Holds a setting of the process at a value, from the first thread's entry to the last one's exit."""

    def __init__(self, read: Callable[[], Any], write: Callable[[Any], Any], value: Any, *fine: Any) -> None:
        self._read, self._write, self._value, self._fine = read, write, value, (value, *fine)
        self._lock, self._users, self._before = threading.Lock(), 0, value

    @classmethod
    def of(cls, owner: Any, name: str, value: Any, *fine: Any) -> "_Override":
        """The override of an attribute. It is left alone where it already has one of the `fine` values."""
        return cls(lambda: getattr(owner, name), lambda new: setattr(owner, name, new), value, *fine)

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._before = self._read()
                if self._before not in self._fine:
                    self._write(self._value)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users and self._before not in self._fine:
                self._write(self._before)


def _full_precision(operation: Any) -> _Override:
    return _Override.of(operation, "fp32_precision", "ieee", "none")


_backends: Any = torch.backends
_EVERYWHERE = [
    _Override(torch.get_default_dtype, torch.set_default_dtype, torch.float32),
    _full_precision(_backends.mkldnn.matmul),
    _full_precision(_backends.mkldnn.conv),
]
_ON_CUDA = [
    _full_precision(_backends.cuda.matmul),  # TF32 keeps 10 of the 23 bits.
    _full_precision(_backends.cudnn.conv),
    _Override.of(_backends.cudnn, "benchmark", False),
    # Sums such as `scatter_add` otherwise add in any order. Mode 1 warns where mode 2 raises.
    _Override(torch.get_deterministic_debug_mode, torch.set_deterministic_debug_mode, 1, 2),
    _Override.of(torch.utils.deterministic, "fill_uninitialized_memory", False),
]


@contextlib.contextmanager
def plain_torch(device: torch.device | None = None) -> Iterator[None]:
    """No autocast or inference mode, float32 on the CPU by default, and on CUDA exact, repeatable sums.

    The caller's settings are back when the block ends. Whether gradients are recorded stays as it was.
    """
    kind = device.type if device else "cpu"
    with contextlib.ExitStack() as stack:
        for override in _EVERYWHERE + _ON_CUDA * (kind == "cuda"):
            stack.enter_context(override)
        for name in {"cpu", kind}:
            if torch.amp.is_autocast_available(name) and torch.is_autocast_enabled(name):
                stack.enter_context(torch.autocast(name, enabled=False))
        if torch.is_inference_mode_enabled():
            stack.enter_context(torch.inference_mode(False))
            stack.enter_context(torch.no_grad())
        if torch.get_default_device().type != "cpu":
            stack.enter_context(torch.device("cpu"))
        yield


def isolated(function: Callable[P, R]) -> Callable[P, R]:
    """Run `function` under `plain_torch`, and so each step of an iterator that it returns.

    The device is that of the first argument, such as a model or a tensor.
    """

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        found = getattr(args[0], "device", None) if args else None
        device = found if isinstance(found, torch.device) else None
        with plain_torch(device):
            result = function(*args, **kwargs)
        return cast(R, _steps(result, device)) if isinstance(result, Iterator) else result

    return wrapper


def _steps(iterator: Iterator[R], device: torch.device | None) -> Iterator[R]:
    while True:
        with plain_torch(device):
            step = next(iterator, _END)
        if step is _END:
            return
        yield cast(R, step)
