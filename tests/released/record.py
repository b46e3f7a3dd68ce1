"""Print the interface of a release: one line for each module, name and method that must keep working.

Run this file as a script, with that release first on PYTHONPATH, and store what it prints beside it. A line
is `MODULE`, `MODULE:NAME` or `MODULE:NAME(ARGUMENTS)`, where `x=` is an argument with a default.
"""

import importlib
import inspect
import pkgutil

import dtzoo

# What the manual of 790d69d shows, beyond the names in an `__all__`.
SHOWN = {
    "dtzoo.checks": "Share",
    "dtzoo.io.clips": "reframe",
    "dtzoo.models.core.linear": "LinearModel",
    "dtzoo.models.core.live": "Live",
    "dtzoo.models.core.monitor": "Monitor",
    "dtzoo.models.core.subspace": "Subspace",
    "dtzoo.ops.noise": "normal",
    "dtzoo.ops.pixels": "gram mean_and_mixtures mix project",
    "dtzoo.samples.particles": "birds_scene snow_scene",
}
HOOKS = {
    "Model": "_fit _start _observe _advance _loop",
    "LinearModel": "_fit_states _to_states _to_frames",
}


def arguments(function):
    """The names, kinds and optionality of a function's arguments, as `(a, b=, *, c=)`."""
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else ...)
        for each in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "")


def describe(path, value):
    is_ours = (inspect.isfunction(value) or inspect.isclass(value)) and value.__module__.startswith("dtzoo")
    is_exception = inspect.isclass(value) and issubclass(value, Exception)
    return path + arguments(value) if is_ours and not is_exception else path


def members(cls):
    """What a class adds to torch's, and to `Model`'s. A model's `_edit` declares its controls."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("dtzoo")]
    own = [base for base in ours if base is cls or base is not dtzoo.Model]
    names = {name for base in own for name in vars(base) if not name.startswith("_") or name == "_edit"}
    return sorted(names) + HOOKS.get(cls.__name__, "").split()


def interface():
    modules = ["dtzoo", *(found.name for found in pkgutil.walk_packages(dtzoo.__path__, "dtzoo."))]
    modules.remove("dtzoo.__main__")
    models = [dtzoo.models.model_class(name) for name in dtzoo.list_models()]
    described = set()
    for path in modules:
        module = importlib.import_module(path)
        names = [*getattr(module, "__all__", ()), *SHOWN.get(path, "").split()]
        names += [cls.__name__ for cls in models if path == f"dtzoo.models.{cls.name}"]
        yield path
        for name in sorted(set(names)):
            yield describe(f"{path}:{name}", value := getattr(module, name))
            if inspect.isclass(value) and value not in described:
                described.add(value)
                for member in members(value):
                    found = getattr(value, member)
                    yield f"{path}:{name}.{member}" + (arguments(found) if inspect.isroutine(found) else "")


if __name__ == "__main__":
    print("\n".join(interface()))
