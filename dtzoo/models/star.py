"""The spatio-temporal autoregression of Szummer and Picard (1996)."""

import torch
import torch.nn.functional as F
from einops import rearrange
from torch import Tensor

from dtzoo.checks import Count, Index
from dtzoo.frames import float_blocks, mean_frame, to_float
from dtzoo.models.core.base import Model
from dtzoo.models.core.monitor import Monitor
from dtzoo.models.core.registry import register_model
from dtzoo.ops.dynamics import STABLE_RADIUS, regress, square_root
from dtzoo.ops.noise import normal, seeded
from dtzoo.ops.pca import reciprocal

_N_SAMPLES = 20_000  # Pixels in the regression: hundreds for each coefficient.
_GRID = 48  # Spatial frequencies along each axis at which stability is checked.


@register_model("star")
class STAR(Model[Tensor]):
    """Each pixel as a regression on its neighbours in earlier frames (Szummer and Picard 1996).

        I(x, y, t) = Σᵢ aᵢ I(x + δxᵢ, y + δyᵢ, t + δtᵢ) + N(0, σ²),   δtᵢ < 0    (Wang and Zhu 2002, eq. 1)

    I is the clip less its mean frame. One filter serves the whole frame, which wraps around at its edges, so
    the model knows drift and flicker but no shapes.

    Args:
        radius: The neighbourhood reaches this many pixels each way.
        lags: And this many frames back.
        local_contrast: Give each pixel the variance that it has in the clip, so that still parts stay still.
            The published model has one variance for all.
    """

    takes_series = False

    mean: Tensor
    contrast: Tensor
    filter: Tensor
    noise_factor: Tensor
    first_frames: Tensor

    def __init__(self, radius: Index = 2, lags: Count = 2, local_contrast: bool = True) -> None:
        super().__init__()
        self.radius, self.lags, self.local_contrast = radius, lags, local_contrast
        self.learns("mean", "contrast", "filter", "noise_factor", "first_frames")

    def _fit(self, clip: Tensor, monitor: Monitor) -> None:
        self.mean = mean_frame(clip).float()
        variance = torch.zeros_like(self.mean)
        for block in float_blocks(clip, torch.float32):
            variance += (block - self.mean).square_().sum(0) / len(clip)
        self.contrast = variance.mean(0).sqrt() if self.local_contrast else variance.mean().sqrt()
        lags = min(self.lags, len(clip) - 1)
        side = 2 * min(self.radius, (min(clip.shape[2:]) - 1) // 2) + 1

        windows = self._sample(clip, lags + 1, side)
        past = rearrange(windows[:, :, :-1], "n c t y x -> (n c) (t y x)")
        present = windows[:, :, -1, side // 2, side // 2]
        coefficients, residuals = regress(past, present.reshape(-1, 1))
        residuals = residuals.view(present.shape)
        coefficients, gain = _stabilize(coefficients.view(lags, side, side))
        # The noise has the residuals' colours, and the size that gives the process the clip's variance.
        covariance = residuals.T @ residuals
        covariance *= present.square().sum(1).mean() * reciprocal(gain * covariance.trace())
        self.filter, self.noise_factor = coefficients.float(), square_root(covariance).float()
        self.first_frames = self._standardize(clip[:lags])

    def _sample(self, clip: Tensor, depth: int, side: int) -> Tensor:
        """Standardised space-time windows `(N, C, depth, side, side)` at fixed random places."""
        t, y, x = (
            torch.randint(size - extent + 1, (_N_SAMPLES, 1, 1, 1), generator=generator).to(clip.device)
            for generator in [seeded(0)]
            for size, extent in zip((len(clip), *clip.shape[2:]), (depth, side, side), strict=True)
        )
        steps = torch.arange(max(depth, side), device=clip.device)
        t, y, x = t + steps[:depth, None, None], y + steps[:side, None], x + steps[:side]
        values = to_float(clip.transpose(0, 1)[:, t, y, x]) - self.mean[:, y, x]
        return (values * reciprocal(self.contrast).expand(clip.shape[2:])[y, x]).transpose(0, 1).double()

    def _standardize(self, frames: Tensor) -> Tensor:
        """The running state: recent frames `(C, lags, H, W)`, so that channels are the filter's batch."""
        return ((to_float(frames) - self.mean) * reciprocal(self.contrast)).transpose(0, 1).contiguous()

    def _start(self, generator: torch.Generator) -> Tensor:
        return self.first_frames

    def _observe(self, history: Tensor) -> Tensor:
        recent = history[-len(self.filter) :]
        return self._standardize(torch.cat([recent[:1]] * (len(self.filter) - len(recent)) + [recent]))

    def _advance(
        self, state: Tensor, n_frames: int, generator: torch.Generator | None
    ) -> tuple[Tensor, Tensor]:
        frames = self.template.new_empty((n_frames, *self.frame_shape))
        margin = self.filter.shape[-1] // 2
        for index in range(n_frames):
            field = F.conv2d(F.pad(state, 4 * [margin], mode="circular"), self.filter[None])
            noise = normal(generator, (self.noise_factor.shape[1], field[0].numel()), field)
            field += (self.noise_factor @ noise).view_as(field)
            state = torch.cat([state[:, 1:], field], dim=1)
            frames[index] = self._finish(torch.addcmul(self.mean, field[:, 0], self.contrast))[0]
        return frames, state


def _stabilize(coefficients: Tensor) -> tuple[Tensor, Tensor]:
    """The filter `(lags, k, k)`, oldest lag first, damped until stable; and its gain in variance.

    At each spatial frequency the filter is a scalar AR process. Damping lag i by ρⁱ shrinks all poles by ρ.
    """
    lags = len(coefficients)
    grid = max(_GRID, 4 * coefficients.shape[-1])
    centred = F.pad(coefficients.flip(0), 2 * [0, grid - coefficients.shape[-1]]).roll(
        2 * [-(coefficients.shape[-1] // 2)], (1, 2)
    )
    responses = torch.fft.fft2(centred).flatten(1).T
    shift = torch.eye(lags, dtype=responses.dtype, device=responses.device)[:-1]
    companions = torch.cat([responses[:, None], shift.expand(len(responses), -1, -1)], dim=1)
    damping = (STABLE_RADIUS / torch.linalg.eigvals(companions).abs().max()).clamp_max(1)
    factors = damping ** torch.arange(1, lags + 1, device=coefficients.device)
    polynomials = F.pad(-responses * factors, (1, 0), value=1)
    gain = torch.fft.fft(polynomials, 512).abs().square().reciprocal().mean()
    return coefficients * factors.flip(0)[:, None, None], gain
