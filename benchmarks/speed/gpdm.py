"""`mk_gpdm` against the linear algebra that it cannot do without."""

import torch
from torch import Tensor

import dtzoo
from benchmarks.measure import Ratio, real_clip, record, seconds
from benchmarks.models import N_FRAMES, drain
from dtzoo.base.frames import to_float
from dtzoo.models.mk_gpdm import MultiKernelGPDM
from dtzoo.models.mk_gpdm.learning import Posterior


def training_step(model: MultiKernelGPDM) -> Ratio:
    """The loss and its gradients. The reference is given both kernel matrices, and solves eqs. 17–19."""
    observation, dynamics = model.observation, model.dynamics
    posterior = Posterior(observation, dynamics, model.latents.shape[1])
    with torch.no_grad():
        inputs, targets = dynamics.pairs(posterior.latents)
        systems = [
            (observation.covariance(posterior.latents), observation.components),
            (dynamics.covariance(inputs), targets),
        ]

    def algebra() -> None:
        for covariance, outputs in systems:
            factor = torch.linalg.cholesky(covariance)
            solved = torch.cholesky_solve(outputs, factor)
            torch.cholesky_inverse(factor).addmm_(solved, solved.T)

    ours, floor = seconds(lambda: posterior.loss().backward(), 15), seconds(algebra, 15)
    return Ratio("training step, 250 frames", "torch, factoring and inverting alone", ours, floor)


def synthesis(model: MultiKernelGPDM, clip: Tensor) -> Ratio:
    """Every frame is a mixture of the clip's. The reference gets those as floats, and its weights ready."""
    rows, weights = to_float(clip.flatten(1)), torch.rand(N_FRAMES, len(clip))
    frames = rows.new_empty(N_FRAMES, rows.shape[1])
    ours, floor = seconds(lambda: drain(model)), seconds(lambda: torch.mm(weights, rows, out=frames))
    return Ratio(f"{N_FRAMES} frames of 352×288×3", "torch, the matrix product alone", ours, floor)


def main() -> None:
    clip = dtzoo.read_video(real_clip("seawave"), (288, 352), frames=250).frames
    model = MultiKernelGPDM().fit(clip)
    record("gpdm_speed", [synthesis(model, clip), training_step(model)])


if __name__ == "__main__":
    main()
