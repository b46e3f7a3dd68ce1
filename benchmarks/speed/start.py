"""Starting dtzoo against importing torch, each in a new process. The times are processor times."""

import statistics
import subprocess
import sys

import psutil

from benchmarks.measure import record

REFERENCE = "import torch"
CASES = {
    REFERENCE: ["-c", REFERENCE],
    "import dtzoo": ["-c", "import dtzoo"],
    "import dtzoo, then create lds": ["-c", "import dtzoo; dtzoo.create_model('lds')"],
    "dtzoo --help": ["-m", "dtzoo", "--help"],
    "dtzoo synthesize --help": ["-m", "dtzoo", "synthesize", "--help"],
    "a mistyped key": ["-m", "dtzoo", "synthesize", "frams=3"],
}
ROUNDS = 5


def processor_seconds(arguments: list[str]) -> float:
    before = psutil.Process().cpu_times()
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    after = psutil.Process().cpu_times()
    if "Traceback" in done.stderr:
        raise SystemExit(done.stderr)
    return after.children_user + after.children_system - before.children_user - before.children_system


def main() -> None:
    rounds = [
        {case: processor_seconds(arguments) for case, arguments in CASES.items()} for _ in range(ROUNDS)
    ]
    shares = {case: statistics.median(one[case] / one[REFERENCE] for one in rounds) for case in CASES}
    record("start", [{"case": case, "share_of_torch": shares[case]} for case in CASES if case != REFERENCE])


if __name__ == "__main__":
    main()
