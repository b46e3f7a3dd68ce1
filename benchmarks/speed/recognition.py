"""200 clips and all their Martin distances, against per-pair SciPy loops; and memory for 2,000."""

import itertools
import resource
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg
import torch
import torch.nn.functional as F
from threadpoolctl import threadpool_limits

from benchmarks.measure import Ratio, in_new_process, record, seconds
from dtzoo.base.frames import to_uint8
from dtzoo.ops.noise import seeded
from dtzoo.recognition import distances

N_CLIPS, MANY_CLIPS, N_FRAMES, SIDE, N_STATES = 200, 2000, 75, 48, 20
MEMORY_LIMIT = 2.0  # GB


class System(NamedTuple):
    transition: np.ndarray
    basis: np.ndarray  # (D, n)
    gramian: np.ndarray


def make_clips(n_clips: int) -> torch.Tensor:
    """Smooth noise that changes slowly. The work does not depend on what the clips show."""
    generator = seeded(0)
    clips = torch.empty((n_clips, N_FRAMES, 1, SIDE, SIDE), dtype=torch.uint8)
    for clip in clips:
        coarse = torch.rand((1, 1, N_FRAMES // 2, SIDE // 4, SIDE // 4), generator=generator)
        clip[:, 0] = to_uint8(F.interpolate(coarse, (N_FRAMES, SIDE, SIDE), mode="trilinear"))[0, 0]
    return clips


def fit(clip: np.ndarray) -> System:
    columns = clip.reshape(len(clip), -1).T / 255
    left, values, right = scipy.linalg.svd(columns - columns.mean(1, keepdims=True), full_matrices=False)
    states = right[:N_STATES].T * values[:N_STATES]
    transition = scipy.linalg.lstsq(states[:-1], states[1:])[0].T
    return System(
        transition, left[:, :N_STATES].copy(), horizon_sum(transition, np.eye(N_STATES), transition)
    )


def horizon_sum(first: np.ndarray, products: np.ndarray, second: np.ndarray) -> np.ndarray:
    total = products
    for _ in range(N_STATES - 1):
        total = products + first.T @ total @ second
    return total


def by_subspace_angles(first: System, second: System) -> float:
    """The thesis to the letter: the angles between two observability matrices."""
    spaces = [
        np.vstack([one.basis @ np.linalg.matrix_power(one.transition, k) for k in range(N_STATES)])
        for one in (first, second)
    ]
    return float(np.sqrt(-2 * np.log(np.cos(scipy.linalg.subspace_angles(*spaces))).sum()))


def by_lyapunov(first: System, second: System) -> float:
    """The usual closed form, for the infinite horizon: one Lyapunov equation for the joint system."""
    basis, n = np.hstack([first.basis, second.basis]), N_STATES
    joint = scipy.linalg.block_diag(first.transition, second.transition)
    gramian = scipy.linalg.solve_discrete_lyapunov(joint.T, basis.T @ basis)
    return from_gramians(gramian[:n, :n], gramian[:n, n:], gramian[n:, n:])


def by_cached_gramians(first: System, second: System) -> float:
    """A tuned loop that shares the algebra of dtzoo, and does once for each clip all that it can."""
    cross = horizon_sum(first.transition, first.basis.T @ second.basis, second.transition)
    return from_gramians(first.gramian, cross, second.gramian)


def from_gramians(first: np.ndarray, cross: np.ndarray, second: np.ndarray) -> float:
    squares = scipy.linalg.eigvals(scipy.linalg.solve(first, cross) @ scipy.linalg.solve(second, cross.T))
    return float(np.sqrt(abs(np.log(abs(squares)).sum())))


def loop_seconds(distance: Callable[[System, System], float], systems: list[System], n_timed: int) -> float:
    """The time for all pairs, scaled up from the first `n_timed`: every pair costs the same."""
    pairs = list(itertools.combinations(systems, 2))
    return seconds(lambda: [distance(*pair) for pair in pairs[:n_timed]], repeats=1) * len(pairs) / n_timed


def large_run() -> tuple[float, float]:
    """Seconds, and the peak GB of the whole process with torch and the clips, for `MANY_CLIPS`."""
    clips, start = make_clips(MANY_CLIPS), time.perf_counter()
    distances(clips, "martin", N_STATES, N_STATES)
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def speed_ratios() -> list[Ratio]:
    clips = make_clips(N_CLIPS)
    ours = seconds(lambda: distances(clips, "martin", N_STATES, N_STATES))
    found = float(distances(clips[:2], "martin", N_STATES, N_STATES)[0, 1])
    with threadpool_limits(1):  # On matrices this small, more threads slow SciPy down.
        systems = [fit(clip) for clip in clips.numpy()]
        for exact in (by_subspace_angles, by_cached_gramians):
            np.testing.assert_allclose(found, exact(*systems[:2]), rtol=1e-3)
        fitting = seconds(lambda: [fit(clip) for clip in clips.numpy()], repeats=1, warm_up=False)
        loops = {
            "SciPy loop, subspace_angles": loop_seconds(by_subspace_angles, systems, 10),
            "SciPy loop, solve_discrete_lyapunov": loop_seconds(by_lyapunov, systems, 400),
            "SciPy loop, cached Gramians": loop_seconds(by_cached_gramians, systems, 1000),
        }
    return [Ratio(f"{N_CLIPS} clips", name, ours, fitting + pairs) for name, pairs in loops.items()]


def main() -> None:
    ratios = speed_ratios()
    elapsed, peak = in_new_process(large_run)
    memory = Ratio(f"{MANY_CLIPS} clips, peak memory", "the limit", peak, MEMORY_LIMIT, "GB")
    record(
        "recognition_speed",
        [*ratios, memory, {"case": f"{MANY_CLIPS} clips", "dtzoo_value": elapsed, "unit": "s"}],
    )


if __name__ == "__main__":
    main()
