"""The delay and dimension of every variable of a clip, and the curves behind them."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from dtzoo.base.errors import DataError
from dtzoo.modeling.diagnostics import Curves, Diagnostic, Picture, Table
from dtzoo.modeling.monitor import Monitor
from dtzoo.ops.embedding import cao_curve, choose_delays, choose_dimensions, delay_embed, mutual_information
from dtzoo.ops.pixels import column_blocks

_MAX_DELAY = 32
_PIXEL_QUERIES = (
    32  # Cao's mean is over this many vectors of a pixel. A patch pools hundreds of such choices.
)
_SERIES_QUERIES = 1000
_POOLED_SAMPLES = 2**22  # Pixels times frames. Beyond this, neighbouring pixels share a choice.
_N_PLOTTED = 4


@dataclass(frozen=True)
class EmbeddingChoice:
    """The options of `PhaseSpace` that settle τ and d. A pixel's channels share those of its brightness."""

    delay: int | None
    dimension: int | None
    max_dimension: int
    max_span: float
    max_delay: int | None

    def choose(self, clip: Tensor, monitor: Monitor, widest: int = 1) -> tuple[Tensor, Tensor]:
        """The delays and the dimensions, each in the shape of a frame.

        In a large or long video, one pixel chooses for the square around it, which is at most `widest`.
        """
        span = ((self.dimension or 1) - 1) * (self.delay or 1)
        if span > len(clip) - 2:
            raise DataError(
                f"The clip's {len(clip)} frames are too few to embed in {self.dimension} dimensions at a "
                f"delay of {self.delay or 1}: that takes {span + 2}. Lower dimension or delay, or use a "
                "longer clip."
            )
        if clip.ndim == 2:
            delays, dimensions = self._choose_all(clip, monitor)
            return delays, dimensions
        side = min(math.ceil(math.sqrt(clip[:, 0].numel() / _POOLED_SAMPLES)), widest, *clip.shape[2:])
        middles = clip[..., side // 2 :: side, side // 2 :: side]
        chosen = self._choose_all(middles, monitor).view(2, 1, *middles.shape[2:])
        rows, columns = (
            (torch.arange(full, device=clip.device) // side).clamp_max(few - 1)
            for full, few in zip(clip.shape[2:], middles.shape[2:], strict=True)
        )
        delays, dimensions = chosen[..., rows[:, None], columns].expand(2, *clip.shape[1:])
        return delays, dimensions

    def diagnostics(self, clip: Tensor, delays: Tensor, dimensions: Tensor) -> dict[str, Diagnostic]:
        """Figures 3b, 3c and 4a of the paper for the liveliest variables, and what was chosen for all."""
        values = _by_channel(clip)
        spread = torch.cat([_brightness(values[..., block]).std(0) for block in column_blocks(values)])
        # Neighbouring pixels are alike, so take the liveliest of each part of the frame.
        shown = [int(part[spread[part].argmax()]) for part in torch.arange(len(spread)).chunk(_N_PLOTTED)]
        information, growth, attractors = {}, {}, {}
        for index in shown:
            series = _brightness(values[..., index : index + 1])
            delay, dimension = int(delays.flatten()[index]), int(dimensions.flatten()[index])
            label = f"{'pixel' if clip.ndim == 4 else 'variable'} {index}: τ={delay}, d={dimension}"
            information[label] = mutual_information(series, self._max_delay(len(clip)) + 1)[0, 1:]
            if (limit := min(self.max_dimension, (len(clip) - 2) // delay - 1)) > 0:
                growth[label] = cao_curve(series, delay, limit, _n_queries(clip.ndim == 4))[0]
                attractors[label] = delay_embed(series, delays.new_tensor([delay]), delays.new_tensor([2]))
        plots: dict[str, Diagnostic] = {
            "mutual_information": Curves("The delay is the first minimum", "delay τ", "nats", information),
            "cao": Curves("The dimension is where E1 nears 1", "dimension d", "Cao's E1", growth),
            "attractor": Curves("The attractor", "x(t)", "x(t + τ)", attractors),
        }
        if clip.ndim == 2:
            return {**plots, "embedding": Table({"delay": delays, "dimension": dimensions})}
        return {
            **plots,
            "delays": Picture("Delay τ", delays[0].float()),
            "dimensions": Picture("Dimension d", dimensions[0].float()),
        }

    def _choose_all(self, clip: Tensor, monitor: Monitor) -> Tensor:
        """The delays above the dimensions, `(2, variables)`."""
        values = _by_channel(clip)
        blocks = monitor.track("delay and dimension", list(column_blocks(values[:, 0])))
        return torch.cat([self._choose(_brightness(values[..., part]), clip.ndim == 4) for part in blocks], 1)

    def _choose(self, series: Tensor, pixels: bool) -> Tensor:
        chosen = series.new_ones((2, series.shape[1]), dtype=torch.long)
        chosen[0] = self.delay or choose_delays(series, self._max_delay(len(series)))
        chosen[1] = self.dimension or choose_dimensions(
            series, chosen[0], self.max_dimension, self._max_span(len(series)), _n_queries(pixels)
        )
        return chosen

    def _max_span(self, n_frames: int) -> int:
        return min(max(int(self.max_span * n_frames) - 1, 0), n_frames - 2)

    def _max_delay(self, n_frames: int) -> int:
        """Short enough to leave room for three dimensions, or for as many as were asked for."""
        if self.max_delay:
            return min(self.max_delay, max(self._max_span(n_frames) // max((self.dimension or 1) - 1, 1), 1))
        return min(max(self._max_span(n_frames) // max((self.dimension or 1) - 1, 2), 1), _MAX_DELAY)


def _by_channel(clip: Tensor) -> Tensor:
    """`(T, channels, variables)`."""
    return clip.flatten(2) if clip.ndim == 4 else clip[:, None]


def _brightness(values: Tensor) -> Tensor:
    return values.mean(1, dtype=torch.float64 if values.dtype == torch.float64 else torch.float32)


def _n_queries(pixels: bool) -> int:
    return _PIXEL_QUERIES if pixels else _SERIES_QUERIES
