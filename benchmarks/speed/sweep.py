"""A sweep of single-threaded fits with two joblib workers against one, start-up included."""

import subprocess
import sys
import tempfile

from benchmarks.measure import Ratio, record, seconds

SWEEP = ["data.sample=water", "model=mk_gpdm", "plots=false", "threads=1"]


def sweep_seconds(n_fits: int, n_workers: int) -> float:
    command = [sys.executable, "-m", "dtzoo", "train", "-m", *SWEEP, "device=cpu", "hydra/launcher=joblib"]
    command.append(f"model.n_states=range(9,{9 + n_fits})")
    with tempfile.TemporaryDirectory() as folder:
        command += [f"hydra.launcher.n_jobs={n_workers}", f"hydra.sweep.dir={folder}"]
        return seconds(lambda: subprocess.run(command, check=True, capture_output=True), 1, warm_up=False)


def main() -> None:
    rows = [
        Ratio(f"{n_fits} fits, two workers", "one worker", sweep_seconds(n_fits, 2), sweep_seconds(n_fits, 1))
        for n_fits in (12, 48)
    ]
    record("sweep_speed", rows)


if __name__ == "__main__":
    main()
