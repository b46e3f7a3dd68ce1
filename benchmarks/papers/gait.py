"""1,000 frames of walking from `manifold` and `phase_space`, judged on the BVH file as pybvh reads it."""

import itertools
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pybvh
from scipy.signal import find_peaks

import dtzoo
from benchmarks.experiments import configured
from benchmarks.measure import data_folder, record
from dtzoo.base.frames import Clip

WALKS = ("07_01.bvh", "07_01.amc", "35_01.amc")
MODELS = ("manifold", "phase_space", "liu2006_motion", "basharat2009")
SEEDS = range(10)


def reopened(frames: Any, like: Clip) -> pybvh.Bvh:
    with tempfile.TemporaryDirectory() as folder:
        dtzoo.write_motion(Path(folder) / "walk.bvh", frames, like=like)
        return pybvh.read_bvh_file(Path(folder) / "walk.bvh", warn_on_world_up_disagreement=False)


def period(walk: pybvh.Bvh) -> float:
    """The mean number of frames in two steps, from the moments at which the feet are farthest apart."""
    feet = [index for index, name in enumerate(walk.joint_names) if name.lower().endswith("foot")]
    apart = np.linalg.norm(np.subtract(*walk.joint_positions()[:, feet].swapaxes(0, 1)), axis=1)
    peaks = find_peaks(apart, prominence=np.ptp(apart) / 3)[0]
    return float(np.mean(peaks[2:] - peaks[:-2])) if len(peaks) > 2 else np.inf


def largest_step(walk: pybvh.Bvh) -> float:
    """The largest RMS movement of the joints from one frame to the next."""
    return float(np.sqrt(np.square(np.diff(walk.joint_positions(), axis=0)).mean((1, 2))).max())


def speed(walk: pybvh.Bvh) -> float:
    return float(np.linalg.norm(walk.root_pos[-1] - walk.root_pos[0]) / (walk.frame_count - 1))


def compare(made: pybvh.Bvh, real: pybvh.Bvh) -> dict[str, float]:
    beyond = np.maximum(
        made.joint_angles - real.joint_angles.max(0), real.joint_angles.min(0) - made.joint_angles
    )
    return {
        "period_error": abs(period(made) / period(real) - 1),
        "speed_error": abs(speed(made) / speed(real) - 1),
        "degrees_out_of_range": max(float(np.degrees(beyond.max())), 0.0),
        "jump": largest_step(made) / largest_step(real),
    }


def main() -> None:
    """Each figure is the worst over the seeds."""
    rows = []
    for file, name in itertools.product(WALKS, MODELS):
        clip = dtzoo.read_motion(data_folder() / "mocap" / file)
        real, model = reopened(clip.frames, clip), configured(name).fit(clip.frames, common_unit=True)
        runs = [compare(reopened(model.synthesize(1000, seed), clip), real) for seed in SEEDS]
        worst = {key: max(run[key] for run in runs) for key in runs[0]}
        rows.append({"walk": file, "model": name, "real_period": period(real), **worst})
    record("gait", rows)


if __name__ == "__main__":
    main()
