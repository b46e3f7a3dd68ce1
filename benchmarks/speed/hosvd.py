"""The fit of `hosvd` against TensorLy."""

import functools

import numpy as np
import tensorly
from tensorly.decomposition import tucker
from torch import Tensor

import dtzoo
from benchmarks.measure import Ratio, real_clip, record, seconds

N_STATES, RANKS = 50, (3, 96, 96)


def against_tensorly(clip: Tensor) -> Ratio:
    """TensorLy gets the grey clip as mean-removed float32, and the faster of two of its SVDs counts."""
    floats = clip[:, 0].numpy().astype(np.float32) / 255
    tensor, ranks = tensorly.tensor(floats - floats.mean(0)), [N_STATES, *RANKS[1:]]
    theirs = min(
        seconds(functools.partial(tucker, tensor, ranks, n_iter_max=0, svd=svd), repeats=1, warm_up=False)
        for svd in ("truncated_svd", "randomized_svd")
    )
    ours = seconds(lambda: dtzoo.create_model("hosvd", n_states=N_STATES, ranks=RANKS).fit(clip))
    return Ratio("hosvd, 250×288×352", "TensorLy, truncated HOSVD", ours, theirs)


def main() -> None:
    grey = dtzoo.read_video(real_clip("seawave"), (288, 352), gray=True, frames=250).frames
    record("hosvd_speed", [against_tensorly(grey)])


if __name__ == "__main__":
    main()
