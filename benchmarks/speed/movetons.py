"""Movetons: batched pursuit against plain pursuit, and synthesis against H.264 encoding."""

import math
import time
from collections.abc import Iterator

import torch
import torch.nn.functional as F
from torch import Tensor

from benchmarks.measure import Ratio, record, seconds
from benchmarks.papers.movetons import read
from benchmarks.speed.quilt import H264_MEDIUM, encoding_seconds
from dtzoo.io.ffmpeg.encoding import ENCODINGS
from dtzoo.models.movetons import Movetons
from dtzoo.models.movetons.background import Foreground, learn_background
from dtzoo.models.movetons.dictionary import SCALES, SUPPORT, atoms
from dtzoo.models.movetons.pursuit import Pursuit
from dtzoo.samples import snow

PLAIN = "recomputing all correlations after each pick"


def plain_pursuit(image: Tensor, n_bases: int) -> Tensor:
    """The residual of a grey `(H, W)` image, with all 200 correlations recomputed by FFT after each pick."""
    radius = math.ceil(SUPPORT * SCALES[-1])
    banks = [atoms(scale, image.device).images for scale in SCALES]
    bank = torch.cat([F.pad(images, (radius - images.shape[-1] // 2,) * 4) for images in banks])
    (height, width), side = image.shape, 2 * radius + 1
    size = [-(-(length + 2 * radius) // 16) * 16 for length in image.shape]
    spectra, residual = torch.fft.rfft2(bank, size).conj().resolve_conj(), image
    for _ in range(n_bases):
        padded = F.pad(residual, (radius,) * 4)
        correlations = torch.fft.irfft2(torch.fft.rfft2(padded, size) * spectra, size)[:, :height, :width]
        atom = int(correlations.abs().amax((1, 2)).argmax())
        y, x = divmod(int(correlations[atom].abs().argmax()), width)
        padded[y : y + side, x : x + side] -= correlations[atom, y, x] * bank[atom]
        residual = padded[radius:-radius, radius:-radius]
    return residual


def pursuit_rows(name: str, clip: Tensor) -> list[Ratio]:
    """One grey frame, cropped so that plain pursuit ends soon. Both take the same number of bases."""
    grey = clip[..., :80, 112:208].float().mean(1, keepdim=True) / 255
    frames = Foreground(grey, learn_background(grey)[0]).sample(8)
    rows = []
    for label, fine_first in (("default", Movetons().fine_first), ("fine_first=0", 0.0)):
        pursuit = Pursuit(fine_first)
        pursuit.calibrate(frames, Movetons().faintest)
        bases, residual = pursuit(frames[4:5])
        start = time.perf_counter()
        plain = plain_pursuit(frames[4, 0], len(bases.kind))
        reference, case = time.perf_counter() - start, f"pursuit ({label}), {name}, {len(bases.kind)} bases"
        rows.append(Ratio(case, PLAIN, seconds(lambda run=pursuit: run(frames[4:5])), reference))  # type: ignore[misc]
        rms = [255 * float(values.square().mean().sqrt()) for values in (residual, plain)]
        rows.append(Ratio(f"{case}, residual", PLAIN, rms[0], rms[1], "grey levels"))
    return rows


def synthesis_rows(name: str, clip: Tensor) -> Iterator[Ratio]:
    """The preset veryfast is what `write_video` uses, and medium is x264's own default."""
    model = Movetons(rounds=1).fit(clip[:48])
    video, synthesis = model.synthesize(1000), seconds(lambda: model.synthesize(1000))
    for preset, encoding in {"veryfast": ENCODINGS[".mp4"], "medium": H264_MEDIUM}.items():
        theirs = encoding_seconds(video, encoding)
        yield Ratio(f"synthesize 1,000 frames, {name}", f"H.264, preset {preset}", synthesis, theirs)


def main() -> None:
    clips = {name: read(name) for name in ("snow_forest_heavy", "snow_on_blue", "birds_sky")}
    rows = pursuit_rows("generated snow", snow(40).frames) + pursuit_rows(
        "snow_on_blue", clips["snow_on_blue"]
    )
    record(
        "movetons_speed", rows + [row for name, clip in clips.items() for row in synthesis_rows(name, clip)]
    )


if __name__ == "__main__":
    main()
