"""Following the camera from frame to frame, roughly.

Each frame is matched with a keyframe several frames away. In that time water and flames change their look,
while the background only moves. So the tiles that are found again unchanged are the ones to follow.

Points are (x, y), measured from the centre of the frame. Inside this module the unit is half the longer side.
"""

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.ops.blur import blur
from dtzoo.ops.noise import seeded
from dtzoo.prepare.tiles import correlations

SIDE = 192  # The longer side of the pictures that are tracked.
TILE = 24

_REACH = 20
_SPACING = 8  # Frames between keyframes.
_BATCH = 32
_GUESSES = 96
_LOST = 0.4  # A match with less than this share of the usual votes has failed.
_STILL_BONUS = 1.5  # A camera is taken to stand still, unless moving explains this much more.
_NOISE = 0.03  # What a tile that has only moved loses of its correlation.
_OUTLIERS = (1.5, 0.8, 0.5, 0.4)  # Pixels. A tile that is this far off counts a quarter, round by round.
# The usual size between two keyframes of: shift (2), zoom, turn, stretch, shear and perspective (2).
_USUAL = (0.1, 0.1, 0.02, 0.02, 0.002, 0.002, 0.002, 0.002)


def track_camera(detail: Tensor) -> Tensor:
    """Homographies `(T, 3, 3)` from the first of the pictures of even `detail` `(T, H, W)` to each.

    They are on the CPU, and in them both x and y run from −1 to 1.
    """
    count = len(detail)
    spacing = min(max(count // 3, 1), _SPACING)
    # A keyframe is matched with the one before it, and any other frame with the farther of the two nearest.
    times = torch.arange(count, device="cpu")
    phase, earlier = times % spacing, (times - 1).clamp_min(0) // spacing * spacing
    looks_ahead = (phase > 0) & (2 * phase < spacing) & (earlier + spacing < count)
    keys = torch.where(looks_ahead, earlier + spacing, earlier)
    links, found = _match_frames(detail, keys, times)
    # In a fast pan a keyframe is out of reach. There, each frame is matched with the one before it.
    lost = times[torch.isin(earlier, earlier[found < _LOST * found.quantile(0.75)]) & (times > 0)]
    if len(lost):
        steps, _ = _match_frames(detail, lost - 1, lost)
        for time, step in zip(lost.tolist(), steps, strict=True):
            links[time] = step if time - 1 == earlier[time] else step @ links[time - 1]
        keys[lost] = earlier[lost]
    path = torch.eye(3, dtype=torch.float64, device="cpu").repeat(count, 1, 1)
    for key in range(spacing, count, spacing):
        path[key] = links[key] @ path[key - spacing]
    aspect = path.new_tensor([detail.shape[2], detail.shape[1], max(detail.shape[1:])])
    return links @ path[keys] * aspect / aspect[:, None]


def glide(path: Tensor, frames: float) -> Tensor:
    """`path` `(T, ...)`, averaged over about so many `frames`."""
    reach = min(int(4 * frames), len(path) - 1)
    # The path is continued beyond its ends as its own mirror image, upside down, so a pan stays a pan.
    before, after = 2 * path[0] - path[1 : reach + 1].flip(0), 2 * path[-1] - path[-reach - 1 : -1].flip(0)
    return blur(torch.cat([before, path, after]), [frames] + [0] * (path.ndim - 1))[reach:-reach]


def _match_frames(detail: Tensor, before: Tensor, after: Tensor) -> tuple[Tensor, Tensor]:
    """`_match` for the pictures with these numbers, on the CPU."""
    pairs = zip(*(numbers.to(detail.device).split(_BATCH) for numbers in (before, after)), strict=True)
    links, found = zip(*(_match(detail[one], detail[other]) for one, other in pairs), strict=True)
    return torch.cat(links).cpu(), torch.cat(found).cpu()


def _match(before: Tensor, after: Tensor) -> tuple[Tensor, Tensor]:
    """The homographies `(pairs, 3, 3)` that carry the background of `before` to that of `after`.

    With each comes how much of the picture was found again, from 0 to 1.
    """
    size = torch.tensor(before.shape[1:], device="cpu")
    corners = torch.cartesian_prod(
        *(torch.linspace(0, n - TILE, max(n // 18, 2)).long() for n in size.tolist())
    )
    unit = float(size.max()) / 2
    points = ((corners + (TILE - size) / 2).flip(1) / unit).to(before.device)
    before, after = (F.pad(pictures, [_REACH] * 4) for pictures in (before, after))
    scores = correlations(before, after, corners.to(before.device), TILE, _REACH)
    guess, found = _best_guess(scores, points)
    shifts, certainty = _peaks_near(scores, guess)
    links = _fit(points.double(), shifts.double() / unit, certainty.double(), guess.double() / unit, 1 / unit)
    return links, found


def _best_guess(scores: Tensor, points: Tensor) -> tuple[Tensor, Tensor]:
    """The shift `(pairs, tiles, 2)` of each tile under the pan, turn and zoom that most tiles vote for.

    Each guess is the motion that takes one or two tiles to their best matches. Also returns the winner's
    share of the votes `(pairs,)`.
    """
    width, count = scores.shape[-1], len(points)
    best = scores.flatten(2).argmax(2)
    peaks = torch.complex((best % width).float() - _REACH, (best // width).float() - _REACH)
    one, other = torch.randint(count, (2, _GUESSES), generator=seeded(0)).to(scores.device)
    one, other = (torch.cat([torch.arange(count, device=scores.device), some]) for some in (one, other))
    places = torch.view_as_complex(points.float().contiguous())
    apart = places[other] - places[one]
    turn = (peaks[:, other] - peaks[:, one]) * apart.conj() / apart.abs().square().clamp_min(1e-6)
    guesses = peaks[:, None, one] + turn[:, None] * (places[:, None] - places[one])
    guesses = torch.view_as_real(F.pad(guesses, (1, 0))).round().clamp(-_REACH, _REACH)  # The first is still.
    index = ((guesses[..., 1] + _REACH) * width + guesses[..., 0] + _REACH).long()
    found = _nearby_best(scores).flatten(2).gather(2, index)
    votes = (found.clamp_min(0) ** 3 / (1 + 3 * _NOISE - found)).sum(1)
    votes[:, 0] *= _STILL_BONUS
    most, winner = votes.max(1)
    return guesses.take_along_dim(winner[:, None, None, None], 2)[:, :, 0], most * 3 * _NOISE / count


def _nearby_best(scores: Tensor) -> Tensor:
    """The best score within one pixel of each shift."""
    for axis in (-1, -2):
        scores = scores.maximum(scores.roll(1, axis)).maximum(scores.roll(-1, axis))
    return scores


def _peaks_near(scores: Tensor, guess: Tensor) -> tuple[Tensor, Tensor]:
    """Each tile's best shift near `guess`, to a fraction of a pixel, and its certainty `(..., 2, 2)`.

    A tile that shows a straight edge is certain only across that edge.
    """
    width = scores.shape[-1]

    def around(centre: Tensor, radius: int) -> Tensor:
        span = torch.arange(-radius, radius + 1, device=scores.device)
        x, y = ((centre[..., axis, None].long() + span + _REACH).clamp(0, width - 1) for axis in (0, 1))
        return scores.flatten(2).gather(2, (y[..., None] * width + x[..., None, :]).flatten(2))

    best = around(guess, 2).argmax(2)
    centre = guess + torch.stack([best % 5, best // 5], -1) - 2
    nw, north, ne, west, peak, east, sw, south, se = around(centre, 1).unbind(-1)
    slope = torch.stack([east - west, south - north], -1) / 2
    xx, yy = (2 * peak - east - west).clamp_min(0), (2 * peak - north - south).clamp_min(0)
    xy = ((ne + sw - nw - se) / 4).clamp(-(xx * yy).sqrt(), (xx * yy).sqrt())
    curvature = torch.stack([xx, xy, xy, yy], -1).unflatten(-1, (2, 2))
    step = torch.linalg.solve(curvature + 0.01 * torch.eye(2, device=scores.device), slope).clamp(-0.7, 0.7)
    height = (peak + (step * slope).sum(-1) / 2).clamp(0, 1)
    return centre + step, curvature * (_NOISE * height**3 / (1 + _NOISE - height) ** 2)[..., None, None]


def _fit(points: Tensor, shifts: Tensor, certainty: Tensor, guess: Tensor, pixel: float) -> Tensor:
    """The homographies that best explain `shifts`, by least squares that leave out the outliers."""
    u, v = (points + shifts).unbind(-1)
    (x, y), one, zero = points.expand_as(shifts).unbind(-1), torch.ones_like(u), torch.zeros_like(u)
    across = torch.stack([one, zero, x, -y, x, y, -x * u, -y * u], -1)
    down = torch.stack([zero, one, y, x, -y, x, -x * v, -y * v], -1)
    design = torch.stack([across, down], -2)
    prior = torch.diag((pixel / points.new_tensor(_USUAL)) ** 2) / 10
    direction = certainty / (certainty[..., 0, 0] + certainty[..., 1, 1] + 1e-9)[..., None, None]
    missed = (shifts - guess)[..., None]
    for outlier in _OUTLIERS:
        weights = certainty / (1 + missed.mT @ direction @ missed / (outlier * pixel) ** 2) ** 2
        weighted = design.mT @ weights
        values = torch.linalg.solve((weighted @ design).sum(1) + prior, (weighted @ shifts[..., None]).sum(1))
        missed = shifts[..., None] - design @ values[:, None]
    dx, dy, zoom, turn, stretch, shear, px, py = values[..., 0].unbind(-1)
    rows = [1 + zoom + stretch, shear - turn, dx, shear + turn, 1 + zoom - stretch, dy, px, py, one[:, 0]]
    return torch.stack(rows, -1).unflatten(-1, (3, 3))
