"""The `dtzoo` command, which hands over to one of the others."""

import importlib
import sys

from dtzoo.base.checks import unknown
from dtzoo.base.version import __version__

COMMANDS = {
    "loop": "turn a clip into a seamless loop",
    "train": "learn a model from a clip and save a checkpoint",
    "synthesize": "make new frames from a checkpoint, or straight from a clip",
    "evaluate": "fit on part of a clip and score the model against the rest",
    "recognize": "index labelled clips, query the index, or test it leave-one-out",
    "report": "turn a sweep into CSV, Markdown and one HTML page",
    "studio": "learn, play and edit in the browser",
    "models": "list the models, or show the options of one",
}


def main() -> None:
    command = sys.argv[1] if len(sys.argv) > 1 else "--help"
    if command in ("-h", "--help"):
        lines = [f"  {name:<12}{purpose}" for name, purpose in COMMANDS.items()]
        print("usage: dtzoo COMMAND [key=value ...]\n", *lines, "\nEach command takes --help.", sep="\n")
    elif command == "--version":
        print(f"dtzoo {__version__}")
    elif command in COMMANDS:
        sys.argv[:2] = [f"dtzoo {command}"]
        importlib.import_module(f"dtzoo.cli.{command}").main()
    else:
        sys.exit(f"error: {unknown('command', command, COMMANDS)}")
