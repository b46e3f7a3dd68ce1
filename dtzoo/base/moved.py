"""Old import paths. Each leads to the very module or object that has taken its place."""

import importlib
import importlib.abc
import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# An old package, the new one, and the modules that went from one to the other under the same name.
_GROUPS = [
    ("", "base.", "archive checks devices errors files frames version"),
    ("models.core.", "modeling.", "bitstream bounds diagnostics frame_bank learned linear linear_dynamics"),
    ("models.core.", "modeling.", "live monitor registry subspace"),
    ("models.core.", "loops.", "jumps playback"),
    ("io.", "prepare.", "camera footage"),
    ("io.motion.", "mocap.", "amc angles asf bvh formats metadata rig skeleton stage"),
    ("io.motion.", "io.tables.", "cells header table text"),
    ("io.motion.", "viz.", "curves figure"),
]
_MODULES = {old + name: new + name for old, new, names in _GROUPS for name in names.split()} | {
    "io.clips": "workflows.clips",
    "io.motion": "mocap",
    "io.motion.render": "viz.motion",
    "io.plots": "viz.plots",
    "metrics.views": "viz.sheets",
    "models.core": "modeling",
    "models.core.base": "modeling.model",
    "models.core.cinemagraph": "prepare.masks",
}


class _Forwarder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Answers the import of an old path with the module at the new one."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        moved = name.startswith("dtzoo.") and name.removeprefix("dtzoo.") in _MODULES
        return importlib.util.spec_from_loader(name, self) if moved else None

    def exec_module(self, module: ModuleType) -> None:
        new = _MODULES[module.__name__.removeprefix("dtzoo.")]
        sys.modules[module.__name__] = importlib.import_module(f"dtzoo.{new}")


def on_demand(package: str, **homes: str) -> Callable[[str], Any]:
    """A `__getattr__` for `package` that imports its modules, old ones too, when they are first named.

    Args:
        homes: Names that the package offers though they live in a higher layer, each with its module.
    """

    def find(name: str) -> Any:
        if name in homes:
            return getattr(importlib.import_module(homes[name]), name)
        if name.startswith("_") or not importlib.util.find_spec(f"{package}.{name}"):
            raise AttributeError(f"module '{package}' has no attribute '{name}'")
        return importlib.import_module(f"{package}.{name}")

    return find


sys.meta_path.insert(0, _Forwarder())
