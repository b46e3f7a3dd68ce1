"""Models by name. A module `dtzoo.models.NAME` is imported only when its model is asked for."""

import functools
import importlib
import inspect
import pkgutil
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import torch

from dtzoo.base.archive import FORMAT_VERSION, read_archive
from dtzoo.base.checks import check_arguments, check_names, checked, unknown
from dtzoo.base.devices import resolve_device
from dtzoo.base.errors import CheckpointError, OptionError
from dtzoo.base.files import PathLike
from dtzoo.base.isolation import plain_torch
from dtzoo.modeling.model import Model
from dtzoo.modeling.packed import unpacked

M = TypeVar("M", bound=Model[Any])

_CLASSES: dict[str, type[Model[Any]]] = {}


def register_model(name: str) -> Callable[[type[M]], type[M]]:
    """List a model class under a name, and check and record its constructor's arguments.

    Args:
        name: What `create_model` and `model=` will call it.

    Returns:
        A decorator for a subclass of `Model`.

    Examples:
        >>> import dtzoo
        >>> from dtzoo.models.lds import LDS
        >>> @dtzoo.register_model("small_lds")
        ... class SmallLDS(LDS):
        ...     def __init__(self, n_states: int = 3) -> None:
        ...         super().__init__(n_states=n_states)
        >>> dtzoo.create_model("small_lds").arguments
        {'n_states': 3}
    """

    def register(cls: type[M]) -> type[M]:
        construct = cls.__init__
        signature = inspect.signature(construct)

        @functools.wraps(construct)
        def init(self: M, *args: Any, **kwargs: Any) -> None:
            check_names(construct, kwargs, f"{name} option")
            bound = signature.bind(self, *args, **kwargs)
            bound.apply_defaults()
            arguments = check_arguments(construct, bound.arguments)
            with plain_torch():
                construct(self, **arguments)
            self.arguments = arguments

        cls.__init__ = init  # type: ignore[method-assign, assignment]
        cls.name = name
        _CLASSES[name] = cls
        return cls

    return register


@checked
def list_models(
    *, series: bool | None = None, loops: bool | None = None, editing: bool | None = None
) -> list[str]:
    """The names that `create_model` takes. A filter keeps the models that can (True) or cannot (False).

    Args:
        series: Learn a series `(T, D)` as well as a video.
        loops: Synthesize with `loop=True`.
        editing: Take at least one control in `edit`.

    Returns:
        The names, in alphabetical order.

    Examples:
        >>> import dtzoo
        >>> "lds" in dtzoo.list_models()
        True
    """
    return [
        name
        for name in sorted({*_built_in(), *_CLASSES})
        if (series is None or series == model_class(name).takes_series)
        and (loops is None or loops == model_class(name).can_loop)
        and (editing is None or editing == bool(model_class(name).controls()))
    ]


def model_class(name: str) -> type[Model[Any]]:
    """Look up the class of a model, to ask what it can do without making one.

    Args:
        name: One of `list_models()`.

    Returns:
        The subclass of `Model`.

    Examples:
        >>> import dtzoo
        >>> dtzoo.models.model_class("quilt").takes_series
        False
    """
    if name not in list_models():
        raise OptionError(unknown("model", name, list_models()))
    if name not in _CLASSES:
        importlib.import_module(f"dtzoo.models.{name}")
    return _CLASSES[name]


def create_model(name: str, /, **arguments: Any) -> Model[Any]:
    """Make a model that has not learned anything yet.

    Args:
        name: One of `list_models()`.
        **arguments: The model's options. It refuses any that it does not know.

    Returns:
        The model, on the CPU. Call its `fit` next.

    Examples:
        >>> import dtzoo
        >>> dtzoo.create_model("lds", n_states=20).arguments["n_states"]
        20
    """
    return model_class(name)(**arguments)


def load(path: PathLike, device: str | torch.device = "cpu") -> Model[Any]:
    """Open a checkpoint.

    Args:
        path: A file that `Model.save` or `dtzoo train` wrote.
        device: Where to put the model: "cpu", "cuda", "cuda:N", or "auto" for CUDA where there is one.

    Returns:
        The fitted model.

    Examples:
        >>> import dtzoo
        >>> model = dtzoo.create_model("lds").fit(dtzoo.samples.sine())
        >>> model.save("wave.safetensors")
        >>> dtzoo.load("wave.safetensors").synthesize(10).equal(model.synthesize(10))
        True
    """
    target = resolve_device(device)
    header, tensors = read_archive(path, "checkpoint")
    try:
        cls, arguments = model_class(header["model"]), header["arguments"]
        tensors = unpacked(tensors, header.get("packed", {}))
        if header["format_version"] < FORMAT_VERSION:
            arguments, tensors = cls._upgrade(header["format_version"], arguments, tensors)
        model = cls(**arguments)
        model.load_state_dict(tensors, assign=True)
        model.fps, model.metadata = float(header["fps"]), dict(header["metadata"])
    except (ValueError, KeyError, TypeError, RuntimeError) as error:
        reason = " ".join(str(error).split())
        raise CheckpointError(
            f"'{path}' does not match any model of this dtzoo; a newer release may have saved it. {reason}"
        ) from None
    return model.to(target)


@functools.cache
def _built_in() -> list[str]:
    return [module.name for module in pkgutil.iter_modules([str(Path(__file__).parents[1] / "models")])]
