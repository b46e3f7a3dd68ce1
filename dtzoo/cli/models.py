"""`dtzoo models`: list the models, or show the options of one."""

import argparse
import inspect
from typing import Any

from dtzoo.cli.console import plain_errors
from dtzoo.cli.stopping import stopping_at_once


def main() -> None:
    parser = argparse.ArgumentParser(description="List the models, or show the options of one.")
    parser.add_argument("name", nargs="?", help="the model to describe")
    name = parser.parse_args().name
    with stopping_at_once():
        from dtzoo.models import list_models, model_class
    with plain_errors():
        if name:
            print(_describe(model_class(name)))
        else:
            print(*(f"{name:<17}{model_class(name).summary()}" for name in list_models()), sep="\n")


def _describe(cls: Any) -> str:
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
