"""Run every benchmark, or those named, each in a process of its own. Results go to benchmarks/results."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from dtzoo.base.checks import unknown

_FOLDER = Path(__file__).parent
_HELPERS = ("measure", "experiments", "__init__", "__main__")
# Some machines pin NumPy's BLAS to an old kernel, which would slow the peers.
_BLAS_PINS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")


def benchmark_names() -> list[str]:
    """The modules that are benchmarks, the harness over all models first."""
    paths = (path.relative_to(_FOLDER).with_suffix("") for path in _FOLDER.rglob("*.py"))
    names = [".".join(path.parts) for path in paths if path.name not in _HELPERS]
    return sorted(names, key=lambda name: ("." in name, name))


def main() -> None:
    known = benchmark_names()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of: {', '.join(known)}")
    names = parser.parse_args().names or known
    for name in set(names) - set(known):
        parser.error(unknown("benchmark", name, known))
    environment = {key: value for key, value in os.environ.items() if key not in _BLAS_PINS}
    unfinished = []
    for name in names:
        print(f"== {name}", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], env=environment).returncode:
            unfinished.append(name)
    if unfinished:
        sys.exit(f"Did not finish: {', '.join(unfinished)}.")


if __name__ == "__main__":
    main()
