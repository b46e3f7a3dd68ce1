"""The plane of spatial frequencies `(..., H, W // 2 + 1)`, as `rfft2` lays it out with `norm="ortho"`."""

import math

import torch
from torch import Tensor

from dtzoo.ops.noise import even, normal, seeded
from dtzoo.ops.pca import reciprocal

Size = tuple[int, int]

_FEW_PIXELS = 2**15


def spectrum(images: Tensor) -> Tensor:
    return torch.fft.rfft2(images, norm="ortho")


def picture(spectra: Tensor, size: Size) -> Tensor:
    return torch.fft.irfft2(spectra, size, norm="ortho")


def white(generator: torch.Generator | None, shape: tuple[int, ...], like: Tensor) -> Tensor:
    """The spectra of pictures `(..., H, W)` of white noise with variance 1.

    A large one is drawn as a spectrum, from `even` noise. Each pixel is a sum of so many waves that it is
    Gaussian all the same.
    """
    *batch, height, width = shape
    if height * width <= _FEW_PIXELS:
        return spectrum(normal(generator, shape, like))
    pairs = even(generator, (*batch, height, width // 2 + 1, 2), like)
    spectra = torch.view_as_complex(pairs.mul_(math.sqrt(0.5)))
    # The first column holds the conjugates of its own waves, and so does the last where the width is even.
    edges = spectra[..., :1] if width % 2 else spectra[..., :: width // 2]
    edges.add_(edges.flip(-2).roll(1, -2).conj_physical()).mul_(math.sqrt(0.5))
    return spectra


def energy(values: Tensor) -> Tensor:
    """|values|², without the square root that `abs` would take."""
    return values.real.square() + values.imag.square()


def periodic_spectrum(images: Tensor) -> Tensor:
    """The spectrum of the periodic component of `images` `(..., H, W)` (Moisan 2011).

    A Fourier transform joins opposite borders, and the step between them would show as a cross of streaks.
    The periodic component is the picture less the smoothest one that has those steps.
    """
    height, width = images.shape[-2:]
    rows, columns = (
        (2j * math.pi * frequencies(length, dtype=images.dtype, device="cpu")).exp().to(images.device)
        for frequencies, length in ((torch.fft.fftfreq, height), (torch.fft.rfftfreq, width))
    )
    down = torch.fft.rfft(images[..., -1:, :] - images[..., :1, :])
    across = torch.fft.fft(images[..., -1:] - images[..., :1], dim=-2)
    steps = down * (1 - rows[:, None]) + across * (1 - columns)
    laplacian = 2 * rows.real[:, None] + 2 * columns.real - 4
    return spectrum(images) - steps * (reciprocal(laplacian) / math.sqrt(height * width))


def resample(densities: Tensor, old: Size, new: Size) -> Tensor:
    """Spectral `densities` on the frequencies of another canvas.

    Each new frequency takes the mean over the part of the plane that it stands for. That keeps the total
    power, and a mean of valid covariances is valid.
    """
    if old == new:
        return densities
    whole = torch.fft.fft2(torch.fft.irfft2(densities, old))
    rows, columns = (_overlaps(*lengths).to(whole) for lengths in zip(old, new, strict=True))
    return rows @ whole @ columns[: new[1] // 2 + 1].T


def factor(covariance: Tensor) -> Tensor:
    """The Cholesky factors of matrices `(C, C, ...)` that may be singular, as those of grey footage are."""
    floor = 1e-6 * covariance.diagonal().real.sum(-1)
    columns = []
    for index in range(len(covariance)):
        pivot = covariance[index, index].real
        columns.append(covariance[:, index] * torch.where(pivot > floor, pivot.rsqrt(), 0.0))
        covariance = covariance - outer(columns[-1])
    return torch.stack(columns, 1)


def outer(vectors: Tensor) -> Tensor:
    """v vᴴ of each of `vectors` `(C, ...)`."""
    return vectors[:, None] * vectors.conj()


def colour(factors: Tensor, white: Tensor) -> Tensor:
    """The product of `factors` `(C, C, H, W)` and `white` `(..., C, H, W)`, at each frequency."""
    total = factors[:, 0] * white[..., :1, :, :]
    for index in range(1, len(factors)):
        total.addcmul_(factors[:, index], white[..., index : index + 1, :, :])
    return total


def similar_picture(image: Tensor, size: Size) -> Tensor:
    """A picture of `size` with the mean colour and the spectrum of `image` `(C, H, W)`, and fixed phases."""
    old = (image.shape[1], image.shape[2])
    if old == size:
        return image
    mean = image.mean((1, 2), keepdim=True)
    factors = factor(resample(outer(spectrum((image - mean).double())), old, size))
    phases = spectrum(normal(seeded(0), (len(image), *size), image)).sgn().to(factors.dtype)
    field = picture(colour(factors, phases), size).to(image.dtype)
    return field - field.mean((1, 2), keepdim=True) + mean


def _overlaps(old: int, new: int) -> Tensor:
    """The share `(new, old)` of each new frequency's interval that lies in each old one's. Both wrap."""
    centres = [torch.arange(count, dtype=torch.float64, device="cpu") / count for count in (new, old)]
    gaps = (centres[0][:, None] - centres[1]) % 1
    reach, most = (1 / old + 1 / new) / 2, min(1 / old, 1 / new)
    return new * ((reach - gaps).clamp(0, most) + (reach - 1 + gaps).clamp(0, most))
