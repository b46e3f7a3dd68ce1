"""`mk_gpdm`: a training step, the fit at two sizes, and synthesis against plain GPyTorch."""

import math

import torch
from torch import Tensor

import dtzoo
from benchmarks.measure import Ratio, real_clip, record, seconds
from benchmarks.models import N_FRAMES, drain
from dtzoo.base.frames import to_float, to_uint8
from dtzoo.models.mk_gpdm import MultiKernelGPDM
from dtzoo.models.mk_gpdm.kernels import prior_loss
from dtzoo.models.mk_gpdm.learning import Posterior
from dtzoo.ops.noise import normal, seeded


def training_step(model: MultiKernelGPDM, clip: Tensor) -> Ratio:
    """The loss and its gradients. The reference differs only in its first two terms, taken on the pixels."""
    posterior = Posterior(model.observation, model.dynamics, model.latents.shape[1])
    pixels = clip.flatten(1).double()
    pixels = (pixels - pixels.mean(0)) / (pixels - pixels.mean(0)).square().mean().sqrt()

    def on_pixels() -> Tensor:
        factor = torch.linalg.cholesky(model.observation.covariance(posterior.latents))
        loss = pixels.shape[1] * factor.diagonal().log().sum() + model.dynamics.loss(posterior.latents)
        loss = loss + torch.linalg.solve_triangular(factor, pixels, upper=False).square().sum() / 2
        processes = (model.observation, model.dynamics)
        return loss + sum(prior_loss(process.kernel) + prior_loss(process.noise) for process in processes)

    assert math.isclose(posterior.loss().item(), on_pixels().item(), rel_tol=1e-6)
    ours, theirs = (
        seconds(lambda: posterior.loss().backward(), 15),
        seconds(lambda: on_pixels().backward(), 7),
    )
    return Ratio("training step, 250×120×160", "the same loss on the pixels", ours, theirs)


def synthesis(model: MultiKernelGPDM, clip: Tensor) -> Ratio:
    """The reference calls GPyTorch and decodes once a frame, with its inverses made beforehand."""
    frames, latents = to_float(clip.flatten(1)), model.latents
    dynamics, observation, mean = model.dynamics, model.observation, frames.mean(0)
    of_path, of_frames = (process.whitener.T @ process.whitener for process in (dynamics, observation))
    decoder = of_frames.float() @ (frames - mean)

    @torch.no_grad()
    def frame_by_frame() -> None:
        point, generator = latents[:1], seeded(0)
        for _ in range(N_FRAMES):
            similar = dynamics.kernel(point, dynamics.inputs).to_dense()
            variance = dynamics.kernel(point, diag=True) - similar @ of_path @ similar.T
            deviation = ((variance.clamp_min(0) + dynamics.noise.variance) / point.shape[1]).sqrt()
            point = (
                similar @ of_path @ latents[1:] + deviation * normal(generator, point.shape, point)
            ).clamp(-3, 3)
            to_uint8(observation.kernel(point, latents).to_dense().float() @ decoder + mean)

    case = f"{N_FRAMES} frames of {clip.shape[3]}×{clip.shape[2]}×{clip.shape[1]}"
    return Ratio(case, "GPyTorch, a frame at a time", seconds(lambda: drain(model)), seconds(frame_by_frame))


def main() -> None:
    small = dtzoo.read_video(real_clip("seawave"), (120, 160), gray=True, frames=250).frames
    large = dtzoo.read_video(real_clip("seawave"), (288, 352), frames=250).frames
    of_small, of_large = MultiKernelGPDM(), MultiKernelGPDM()
    fits = seconds(lambda: of_large.fit(large)), seconds(lambda: of_small.fit(small))
    rows = [Ratio("fit, 352×288 colour", "fit, 160×120 grey", *fits), synthesis(of_small, small)]
    record("gpdm_speed", [*rows, synthesis(of_large, large), training_step(of_small, small)])


if __name__ == "__main__":
    main()
