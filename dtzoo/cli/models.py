"""`dtzoo models`: list the models, or show the options of one."""

import argparse
import inspect

from dtzoo.cli.console import plain_errors
from dtzoo.models import list_models, model_class


def main() -> None:
    parser = argparse.ArgumentParser(description="List the models, or show the options of one.")
    parser.add_argument("name", nargs="?", help="the model to describe")
    name = parser.parse_args().name
    with plain_errors():
        print(_describe(name) if name else "\n".join(map(_summary, list_models())))


def _summary(name: str) -> str:
    return f"{name:<17}{model_class(name).summary()}"


def _describe(name: str) -> str:
    cls = model_class(name)
    defaults = [f"model.{key}={value.default}" for key, value in inspect.signature(cls).parameters.items()]
    facts = {
        "Defaults": " ".join(defaults).replace("=None", "=null"),
        "Takes": "video and series" if cls.takes_series else "video",
        "Loops": "yes" if cls.can_loop else "no",
        "Controls": " ".join(f"edit.{control}" for control in cls.controls()) or "none",
    }
    return "\n".join(
        [f"{inspect.getdoc(cls)}\n", *(f"{label + ':':<10}{text}" for label, text in facts.items())]
    )
