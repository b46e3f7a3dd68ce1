from pathlib import Path
from typing import get_args

import numpy as np
import pytest
import torch

import dtzoo
from dtzoo.base.errors import CheckpointError, DataError, NotFittedError, OptionError
from dtzoo.recognition import Evaluation, Recognizer, distances
from dtzoo.recognition.methods import MethodName
from tests.recognition.textures import VELOCITIES, drifting, standing, standing_set

METHODS = [name for name in get_args(MethodName) if name != "mean_frame"]


@pytest.mark.parametrize("method", METHODS)
def test_each_method_recognises_one_view_and_survives_saving(method, device, tmp_path):
    recognizer = Recognizer(method, n_states=3, device=device).fit(*standing_set())
    queries = [standing(2, 77, n_frames=40), standing(0, 78, n_frames=26)]
    assert recognizer.predict(queries) == ["c", "a"]
    assert recognizer.leave_one_out().accuracy == 1
    recognizer.save(tmp_path / "index.safetensors")
    loaded = Recognizer.load(tmp_path / "index.safetensors", device)
    assert loaded.query(queries[0]) == recognizer.query(queries[0])


@pytest.mark.parametrize("method", ["hybrid", "martin"])
def test_an_index_of_format_1_gives_the_distances_of_a_new_one(method):
    old = Recognizer.load(Path(__file__).parent / "v1" / f"{method}.safetensors")
    new, query = Recognizer(method, n_states=3).fit(*standing_set(seeds=[0])), standing(1, 99)
    found, expected = old.query(query), new.query(query)
    assert found[0].label == "b"
    assert {match.name: match.distance for match in found} == pytest.approx(
        {match.name: match.distance for match in expected}, rel=1e-3
    )


def test_the_default_does_not_need_the_same_view():
    labels = [*VELOCITIES] * 3
    clips = [drifting(VELOCITIES[label], 12 + 3 * seed, seed=seed) for seed, label in enumerate(labels)]
    assert Recognizer().fit(clips, labels).leave_one_out().accuracy == 1
    # Guessing among three classes gets at most six of the nine right, 99 times in 100.
    assert Recognizer("mean_frame").fit(clips, labels).leave_one_out().accuracy <= 6 / 9


@pytest.mark.parametrize("name", ["same_view", "shifted"])
def test_the_default_on_real_footage(data, name):
    stored = np.load(data / "recognition" / f"{name}.npz")
    accuracy = Recognizer().fit(stored["clips"], stored["labels"]).leave_one_out().accuracy
    assert accuracy >= 0.9  # The manual's figures, less one clip for another machine's rounding.


@pytest.mark.parametrize("method", ["hybrid", "martin", "langevin"])
def test_leave_one_out_equals_fitting_without_each_clip(method):
    clips = [drifting(seed=seed) for seed in range(7)]
    labels = [0, 0, 0, 1, 1, 1, 2]  # Arbitrary, so that any leak of a clip into its own class shows.
    expected = [
        Recognizer(method, 3).fit(clips[:i] + clips[i + 1 :], labels[:i] + labels[i + 1 :]).predict([clip])[0]
        for i, clip in enumerate(clips)
    ]
    assert Recognizer(method, 3).fit(clips, labels).leave_one_out().predicted == expected != labels


def test_query_lists_the_nearest_clips_by_name():
    clips, labels = standing_set()
    query = standing(1, 99)
    matches = Recognizer("martin", 3).fit(clips, labels, names=list("rstuvwxyz")).query(query, 3)
    nearest = distances([query], "martin", 3, others=clips)[0].sort()
    assert [match.name for match in matches] == ["rstuvwxyz"[index] for index in nearest.indices[:3]]
    assert [match.distance for match in matches] == pytest.approx(nearest.values[:3].tolist())
    assert {match.label for match in matches} == {"b"}


@pytest.mark.parametrize("method", ["martin", "geodesic", "langevin"])
def test_fitted_models_of_any_order_can_be_indexed_and_queried(method):
    models = [
        dtzoo.create_model("lds", n_states=3 + view, ar_order=1).fit(standing(view, 0)) for view in (0, 1)
    ]
    recognizer = Recognizer(method, 3).fit(models, torch.tensor([5, 6]))
    larger = dtzoo.create_model("lds", n_states=6, ar_order=1).fit(standing(0, 2))
    assert recognizer.predict([standing(1, 1), larger]) == [6, 5]


def test_evaluation_counts():
    evaluation = Evaluation(["x", "x", "y", "y"], ["x", "y", "y", "y"])
    assert (evaluation.accuracy, evaluation.classes) == (0.75, ["x", "y"])
    assert evaluation.confusion.tolist() == [[1, 1], [0, 2]]


def test_mistakes_are_named(tmp_path):
    clips, labels = standing_set()
    with pytest.raises(OptionError, match="langevin"):
        Recognizer("nearest")
    with pytest.raises(NotFittedError):
        Recognizer().predict(clips)
    with pytest.raises(DataError, match="9 clips but 8 labels"):
        Recognizer().fit(clips, labels[1:])
    with pytest.raises(DataError, match="strings or numbers"):
        Recognizer().fit(clips, [None] * 9)
    with pytest.raises(DataError, match="at least two"):
        Recognizer().fit(clips[:1], ["a"]).leave_one_out()
    with pytest.raises(DataError, match="Resize"):
        Recognizer().fit(clips, labels).predict([drifting()])
    dtzoo.create_model("lds").fit(clips[0]).save(tmp_path / "model.safetensors")
    with pytest.raises(CheckpointError, match="not a recognition index"):
        Recognizer.load(tmp_path / "model.safetensors")
