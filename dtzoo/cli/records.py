"""`run.json`: what a job was asked to do, and how far it came."""

import contextlib
import json
import platform
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from dtzoo.base.files import expand, write_text
from dtzoo.base.version import __version__
from dtzoo.cli.keys import INPUT_KEYS, flat

Record = dict[str, Any]

_PACKAGES = ("torch", "numpy", "gpytorch", "av", "hydra-core")
_NO_MATTER = dict.fromkeys(["threads", "resume_folder"])  # These change no result.


def new_record(command: str, config: dict[str, Any], hydra: DictConfig) -> Record:
    """The record of a job that has yet to start."""
    stamps = {}
    for key, path in inputs(command, config, Path(hydra.runtime.cwd)):
        stamps[key] = {"bytes": path.stat().st_size, "modified": path.stat().st_mtime}
    return {
        "command": command,
        "status": "unstarted",
        "overrides": list(hydra.overrides.task),
        "config": config,
        "seed": config.get("seed"),
        "versions": {
            "dtzoo": __version__,
            "python": platform.python_version(),
            **{package: metadata.version(package) for package in _PACKAGES},
        },
        "inputs": stamps,
        "seconds": {},
        "outputs": [],
    }


def inputs(command: str, config: dict[str, Any], home: Path) -> Iterator[tuple[str, Path]]:
    """The keys that name a file to read, each with that file as seen from the folder `home`."""
    values = flat(config)
    for key in ("data.path", "data.skeleton", *INPUT_KEYS[command]):
        if values.get(key) and not (key == "index" and values["data.path"]):  # That index is written.
            with contextlib.suppress(OSError, ValueError):
                if (path := home / expand(str(values[key]))).exists():
                    yield key, path


def read_record(folder: Path) -> Record:
    """The record in `folder`. It is empty if there is none that can be read."""
    try:
        return dict(json.loads((folder / "run.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def write_record(folder: Path, record: Record) -> None:
    write_text(folder / "run.json", json.dumps(record, indent=2, default=str) + "\n")


def is_done(folder: Path, record: Record) -> bool:
    """Whether `folder` holds the finished work of this very job: its config, its input and this release."""

    def task(record: Record) -> str:
        facts = [record["command"], record["config"] | _NO_MATTER, record["inputs"]]
        return json.dumps([*facts, record["versions"]["dtzoo"]], default=str, sort_keys=True)

    old = read_record(folder)
    try:
        outputs = [*map(Path, old["outputs"])]
        if record["command"] == "evaluate" and record["config"]["measure"] != "recognition":
            outputs.append(folder / "metrics.json")
        return old["status"] == "done" and task(old) == task(record) and all(map(Path.exists, outputs))
    except (KeyError, TypeError):
        return False
