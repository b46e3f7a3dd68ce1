"""The `dtzoo` command, which hands over to one of the others. It imports little, so as to answer at once."""

import importlib
import sys
from pathlib import Path

from dtzoo.base.version import __version__
from dtzoo.cli.console import forgive_encoding, plain_errors
from dtzoo.cli.stopping import stopping_at_once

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
_UNDER_HYDRA = ("train", "synthesize", "evaluate", "recognize")


def main() -> None:
    forgive_encoding()
    command = sys.argv[1] if len(sys.argv) > 1 else "--help"
    if command in ("-h", "--help", "help"):
        lines = [f"  {name:<12}{purpose}" for name, purpose in COMMANDS.items()]
        print("usage: dtzoo COMMAND [key=value ...]\n", *lines, "\nEach command takes --help.", sep="\n")
    elif command == "--version":
        print(f"dtzoo {__version__}")
    elif command in COMMANDS:
        sys.argv[:2] = [f"dtzoo {command}"]
        run(command)
    else:
        from dtzoo.base.checks import unknown

        hint = f" To loop that clip: dtzoo loop {command}" * bool(Path(command).suffix and "=" not in command)
        sys.exit(f"error: {unknown('command', command, COMMANDS)}{hint}")


def run(command: str) -> None:
    """Run one of `COMMANDS` on the arguments in `sys.argv`."""
    with plain_errors():
        with stopping_at_once():
            module = importlib.import_module(
                f"dtzoo.cli.{'hydra_app' if command in _UNDER_HYDRA else command}"
            )
        if command in _UNDER_HYDRA:
            module.launch(command)
        else:
            module.main()
