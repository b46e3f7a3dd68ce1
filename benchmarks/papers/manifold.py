"""Liu et al. (2006): the scorecard, flicker at a switch of component, and the reconstructions of figure 5."""

from collections.abc import Iterator
from typing import Any

from torch import Tensor

from benchmarks.experiments import configured, evaluated
from benchmarks.measure import real_clip, record, standard_clips
from dtzoo.base.frames import to_uint8
from dtzoo.metrics import is_alive, psnr, scorecard, split
from dtzoo.metrics.scores import steps
from dtzoo.modeling.subspace import Subspace
from dtzoo.models.manifold import Manifold
from dtzoo.ops.neighbors import distances_between
from dtzoo.ops.noise import seeded

N_AXES, N_COMPONENTS = 20, 3


def flicker(model: Manifold, train: Tensor) -> float:
    """The mean step at a switch of component ÷ elsewhere, each relative to the clip's own step there."""
    switches = model.atlas.most_probable(model.encode(train)).diff(dim=0).any(1)
    relative = steps(model.reconstruct(train)) / steps(train)
    return float(relative[switches].mean() / relative[~switches].mean())


def off_path(model: Manifold, n_steps: int = 500) -> float:
    """The median distance in g to the nearest stored example ÷ their RMS distance from their mean."""
    generator, examples = seeded(0), model.traversal.examples
    path = model._travel(model._start(generator), n_steps, generator)[0]
    return float((distances_between(path, examples).amin(1).median() / examples.var(0).sum()).sqrt())


def synthesis(clips: dict[str, Tensor]) -> Iterator[dict[str, Any]]:
    settings = {
        "manifold": {},
        "no branching": {"branching": 0},
        "neither branching nor compact": {"branching": 0, "compact": False},
        "liu2006": configured("liu2006").arguments,
    }
    for name, arguments in settings.items():
        for clip, frames in clips.items():
            train, unseen = split(frames)
            model = Manifold(**arguments).fit(train)
            scores = scorecard(model.synthesize(1000), train, unseen)
            yield {
                "model": name,
                "clip": clip,
                **scores,
                "alive": is_alive(scores),
                "off_path": off_path(model),
                "checkpoint_over_clip": model.nbytes / train.nbytes,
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
        model = Manifold(N_COMPONENTS, N_AXES, n_states, fade=1, compact=False).fit(train)
        yield {
            "method": f"mixture, {model.traversal.examples.shape[1]} global coordinates",
            "train_psnr": psnr(model.reconstruct(train), train),
            "unseen_psnr": psnr(model.reconstruct(unseen), unseen),
        }


def river() -> Iterator[dict[str, Any]]:
    """Figure 4, on a stream: the mixture against the linear baseline."""
    protocol = ("data.size=[115,170]", "data.frames=120", "train_frames=120")
    for name in ("liu2006_river", "liu2006_baseline"):
        results = evaluated(name, real_clip("stream_cc0"), *protocol)
        yield {"model": name, **results["scores"], "alive": results["alive"]}


def main() -> None:
    clips = standard_clips()
    record("manifold_synthesis", list(synthesis(clips)))
    record("manifold_river", list(river()))
    record("manifold_reconstruction", list(reconstruction(clips["flag"])))


if __name__ == "__main__":
    main()
