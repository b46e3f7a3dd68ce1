"""Running `dtzoo` as a process of its own."""

import contextlib
import os
import signal
import subprocess
import sys
import time

from tests.manual import ROOT


@contextlib.contextmanager
def started(*arguments, before="", **environment):
    """The running command, after the Python code `before`. It does not outlive the block."""
    # A shell's background job inherits an ignored Ctrl-C.
    script = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n{before}\n"
    process = subprocess.Popen(
        [sys.executable, "-c", script + "from dtzoo.cli.main import main; main()", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        errors="replace",
        env={**os.environ, "PYTHONPATH": str(ROOT), **environment},
        start_new_session=True,
    )
    with process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def holds_a_video(folder):
    """Unlike `rglob`, `os.walk` passes over a folder that a running command has just removed."""
    return any(name.endswith(".mp4") for _, _, names in os.walk(folder) for name in names)
