"""All Martin distances of 200 clips, against the matrix products that they need; and memory for 2,000."""

import resource
import time

import torch
import torch.nn.functional as F

from benchmarks.measure import Ratio, in_new_process, record, seconds
from dtzoo.base.frames import to_uint8
from dtzoo.ops.noise import seeded
from dtzoo.recognition import distances

N_CLIPS, MANY_CLIPS, N_FRAMES, SIDE, N_STATES = 200, 2000, 75, 48, 20


def make_clips(n_clips: int) -> torch.Tensor:
    """Smooth noise that changes slowly. The work does not depend on what the clips show."""
    generator = seeded(0)
    clips = torch.empty((n_clips, N_FRAMES, 1, SIDE, SIDE), dtype=torch.uint8)
    for clip in clips:
        coarse = torch.rand((1, 1, N_FRAMES // 2, SIDE // 4, SIDE // 4), generator=generator)
        clip[:, 0] = to_uint8(F.interpolate(coarse, (N_FRAMES, SIDE, SIDE), mode="trilinear"))[0, 0]
    return clips


def large_run() -> tuple[float, float]:
    """Seconds, and the peak GB of the whole process with torch and the clips, for `MANY_CLIPS`."""
    clips, start = make_clips(MANY_CLIPS), time.perf_counter()
    distances(clips, "martin", N_STATES, N_STATES)
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def against_products() -> Ratio:
    """The floor compares the frames within each clip, and the bases of each pair of clips."""
    clips = make_clips(N_CLIPS)
    rows = clips.flatten(2).float().numpy()
    bases = rows[:, :N_STATES].reshape(N_CLIPS * N_STATES, -1)
    floor = seconds(lambda: (rows @ rows.swapaxes(1, 2), bases @ bases.T))
    ours = seconds(lambda: distances(clips, "martin", N_STATES, N_STATES))
    return Ratio(f"{N_CLIPS} clips", "NumPy, the matrix products over the pixels alone", ours, floor)


def main() -> None:
    elapsed, peak = in_new_process(large_run)
    large = [
        {"case": f"{MANY_CLIPS} clips", "dtzoo_value": v, "unit": u}
        for v, u in ((elapsed, "s"), (peak, "GB"))
    ]
    record("recognition_speed", [against_products(), *large])


if __name__ == "__main__":
    main()
