"""Whether the process that wrote a `run.json` is still at work."""

import os
import socket
from collections.abc import Mapping
from typing import Any

import psutil

KILLED = "The process was killed, as happens at a time limit or when memory runs out."


def this_process() -> dict[str, Any]:
    """What tells this process from any other, a later one with its number included."""
    return {"host": socket.gethostname(), "pid": os.getpid(), "started": psutil.Process().create_time()}


def has_ended(process: Mapping[str, Any] | None) -> bool:
    """Whether a process that `this_process` described is gone. Of another machine that is not known."""
    if not process or process.get("host") != socket.gethostname():
        return False
    try:
        found = psutil.Process(int(process["pid"]))
        return abs(found.create_time() - process["started"]) > 5 or found.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
    except (psutil.Error, KeyError, TypeError, ValueError):
        return False
