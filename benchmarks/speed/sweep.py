"""A sweep of single-threaded fits with two joblib workers against one, start-up included."""

import subprocess
import sys
import tempfile

from benchmarks.measure import Ratio, record, seconds

SWEEP = ["data.sample=water", "model=mk_gpdm", "model.n_states=range(9,21)", "plots=false", "threads=1"]


def sweep_seconds(n_workers: int) -> float:
    command = [sys.executable, "-m", "dtzoo", "train", "-m", *SWEEP, "device=cpu", "hydra/launcher=joblib"]
    with tempfile.TemporaryDirectory() as folder:
        command += [f"hydra.launcher.n_jobs={n_workers}", f"hydra.sweep.dir={folder}"]
        return seconds(lambda: subprocess.run(command, check=True, capture_output=True), 1, warm_up=False)


def main() -> None:
    record("sweep_speed", [Ratio("12 fits, two workers", "one worker", sweep_seconds(2), sweep_seconds(1))])


if __name__ == "__main__":
    main()
