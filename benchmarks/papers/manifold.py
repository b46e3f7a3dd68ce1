"""Liu et al. (2006): the scorecard, flicker at a switch of component, and the reconstructions of figure 5."""

from collections.abc import Iterator
from typing import Any

from torch import Tensor

from benchmarks.experiments import configured
from benchmarks.measure import record, standard_clips
from dtzoo.base.frames import to_uint8
from dtzoo.metrics import is_alive, psnr, scorecard, split
from dtzoo.metrics.scores import steps
from dtzoo.modeling.subspace import Subspace
from dtzoo.models.manifold import Manifold

N_AXES, N_COMPONENTS = 20, 3


def flicker(model: Manifold, train: Tensor) -> float:
    """The mean step at a switch of component ÷ elsewhere, each relative to the clip's own step there."""
    switches = model.atlas.most_probable(model.encode(train)).diff(dim=0).any(1)
    relative = steps(model.reconstruct(train)) / steps(train)
    return float(relative[switches].mean() / relative[~switches].mean())


def synthesis(clips: dict[str, Tensor]) -> Iterator[dict[str, Any]]:
    for name in ("manifold", "liu2006"):
        for clip, frames in clips.items():
            train, unseen = split(frames)
            model = configured(name).fit(train)
            assert isinstance(model, Manifold)
            scores = scorecard(model.synthesize(1000), train, unseen)
            yield {
                "model": name,
                "clip": clip,
                **scores,
                "alive": is_alive(scores),
                "flicker": flicker(model, train),
                "retrace_psnr": psnr(model.predict(train[:2], len(train) - 2), train[2:]),
                "basis_images": len(model.atlas.basis),
                "n_states": model.traversal.examples.shape[1],
            }


def reconstruction(flag: Tensor) -> Iterator[dict[str, Any]]:
    """The mixture against one PCA with as many coordinates, and against one with as many images."""
    train, unseen = split(flag)
    for n_axes in (N_AXES, N_COMPONENTS * (N_AXES + 1) - 1):
        subspace = Subspace()
        subspace.fit(train, n_axes)
        made = [
            to_uint8(subspace.decode(subspace.encode(frames))).view_as(frames) for frames in (train, unseen)
        ]
        yield {
            "method": f"PCA, {n_axes} axes",
            "train_psnr": psnr(made[0], train),
            "unseen_psnr": psnr(made[1], unseen),
        }
    for n_states in (N_AXES, None):
        model = Manifold(N_COMPONENTS, N_AXES, n_states, fade=1).fit(train)
        yield {
            "method": f"mixture, {model.traversal.examples.shape[1]} global coordinates",
            "train_psnr": psnr(model.reconstruct(train), train),
            "unseen_psnr": psnr(model.reconstruct(unseen), unseen),
        }


def main() -> None:
    clips = standard_clips()
    record("manifold_synthesis", list(synthesis(clips)))
    record("manifold_reconstruction", list(reconstruction(clips["flag"])))


if __name__ == "__main__":
    main()
