"""`dtzoo studio`: learn, play and edit in the browser."""

import argparse
import contextlib
import importlib.util
import webbrowser

from dtzoo.base.errors import DtzooError, OptionError
from dtzoo.cli.console import plain_errors
from dtzoo.cli.stopping import stopping_at_once


def main() -> None:
    parser = argparse.ArgumentParser(description="Learn, play and edit in the browser.")
    parser.add_argument("--port", type=int, default=8765, help="on 127.0.0.1; 0 takes a free one (8765)")
    parser.add_argument("--device", default="auto", help="auto, cpu, cuda or cuda:N (auto)")
    parser.add_argument("--max-upload", type=int, default=1000, metavar="MB", help="the largest file (1000)")
    parser.add_argument("--open", action="store_true", help="open the page in the default browser")
    options = parser.parse_args()
    with plain_errors():
        if not all(map(importlib.util.find_spec, ("starlette", "uvicorn"))):
            raise DtzooError("The studio needs Starlette and uvicorn. Run: pip install 'dtzoo[studio]'")
        if options.max_upload < 1:
            raise OptionError(f"--max-upload {options.max_upload} allows no file. Give 1 or more megabytes.")
        with stopping_at_once():
            from dtzoo.base.devices import resolve_device
            from dtzoo.studio.app import Studio
            from dtzoo.studio.server import listen, make_server

        studio = Studio(resolve_device(options.device), options.max_upload * 10**6)
        with listen(options.port) as listener, contextlib.suppress(KeyboardInterrupt):
            url = f"http://127.0.0.1:{listener.getsockname()[1]}/"
            print(f"The studio is at {url}  (Ctrl-C stops it)", flush=True)
            if options.open:
                webbrowser.open(url)
            make_server(studio).run([listener])
