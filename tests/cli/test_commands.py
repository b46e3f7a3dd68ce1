import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

import dtzoo
from dtzoo.cli import fitting
from dtzoo.cli.fitting import ResumableFit
from dtzoo.io import write_image
from dtzoo.models.lds import LDS
from tests.clips import drifting_blobs, noisy_cycles
from tests.recognition.textures import VELOCITIES, drifting


def test_train_then_synthesize_equals_the_library(run, records):
    run(
        "train",
        "model=lds",
        "model.n_states=5",
        "data.path=clip.mkv",
        "checkpoint=a.safetensors",
        "device=cpu",
    )
    run(
        "synthesize",
        "checkpoint=a.safetensors",
        "frames=30",
        "seed=2",
        "edit.speed=0.5",
        "output=a.mkv",
        "device=cpu",
    )
    made, model = dtzoo.read_video("a.mkv"), dtzoo.create_model("lds", n_states=5).fit(drifting_blobs())
    assert torch.equal(made.frames, model.edit(speed=0.5).synthesize(30, seed=2))
    assert made.fps == 10
    trained, synthesized = records()
    assert (trained["status"], synthesized["seed"], synthesized["device"]) == ("done", 2, "cpu")
    assert trained["versions"]["torch"] in torch.__version__
    assert set(trained["seconds"]) == {"read", "fit"}
    assert list(Path("outputs").rglob("states.png"))


def test_the_default_model_loops_under_a_mask_and_says_where_it_wrote(run, records):
    write_image("mask.png", torch.arange(10).expand(10, -1) > 5)
    run("synthesize", "data.path=clip.mkv", "frames=20", "loop=true", "mask=mask.png", "output=a.npy")
    frames = np.load("a.npy")
    assert (frames[..., :12] == frames[0, ..., :12]).all()
    assert frames[..., 20:].std(0).any()
    printed = run("synthesize", "data.path=clip.mkv", "frames=20")
    assert records()[-1]["config"]["model"]["name"] == "quilt"
    assert records()[-1]["outputs"][0] in printed


@pytest.mark.parametrize("name", ["a b, c [1] (2).mkv", "~draft=${x}.mkv", "海 ñ's.mkv", "007", "~/home.mkv"])
def test_paths_need_no_quoting(run, name, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    shutil.copy("clip.mkv", name.replace("~/", ""))
    run("synthesize", "model=lds", f"data.path={name}", "frames=2", f"output={name}.npy")
    assert len(np.load(f"{name.replace('~/', '')}.npy")) == 2


def test_a_series_goes_through_the_same_commands(run, records):
    dtzoo.write_motion("a.csv", noisy_cycles())
    run("synthesize", "model=lds", "data.path=a.csv", "frames=50", "output=b.csv")
    assert dtzoo.read_motion("b.csv").frames.shape == (50, 4)
    run("evaluate", "model=lds", "data.path=a.csv", "frames=20")
    assert "spread" in records("metrics.json")[0]["scores"]


def test_movetons_writes_what_it_found_and_takes_its_controls(run, tmp_path):
    run("train", "model=movetons", "model.rounds=1", "data.path=clip.mkv", "checkpoint=m.safetensors")
    pictures = {"reconstruction", "templates", "trajectories", "birth_map", "death_map"}
    assert pictures <= {path.stem for path in tmp_path.rglob("*.png")}
    assert next(tmp_path.rglob("tracks.csv")).read_text().startswith("cable,frame,x,y,")

    dtzoo.write_video("map", torch.eye(4)[None, None])
    image = next((tmp_path / "map").glob("*.png"))
    edits = ["edit.birth_rate=2", f"edit.birth_map={image}", "edit.direction=90", "edit.sketch=true"]
    run("synthesize", "checkpoint=m.safetensors", "frames=9", "output=a.mkv", *edits)
    edited = dtzoo.load("m.safetensors").edit(birth_rate=2, birth_map=torch.eye(4), direction=90, sketch=True)
    assert torch.equal(dtzoo.read_video("a.mkv").frames, edited.synthesize(9))


def test_evaluate_writes_scores_and_pictures(run, records):
    run("evaluate", "model=lds", "data.path=clip.mkv", "data.size=null", "frames=40", "curves=true")
    (results,) = records("metrics.json")
    assert (results["train_frames"], results["unseen_frames"]) == (24, 16)
    assert results["objective"] == dtzoo.metrics.cost(results["scores"])
    assert list(results["held_out"]["5"]) == ["model", "mean_frame", "last_frame"]
    written = {path.name for path in Path("outputs").rglob("*")}
    assert {"contact_sheet.png", "slices.png", "comparison.mp4", "error_against_states.png"} <= written


def test_a_killed_fit_resumes(run, records, monkeypatch):
    command = [
        "train",
        "model=gpdm",
        "model.rounds=2",
        "model.path_steps=2",
        "data.path=clip.mkv",
        "plots=false",
    ]
    save = ResumableFit.save_state

    def save_and_die(self, state):
        save(self, state)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(SystemExit):  # noqa: PT012
        patch.setattr(ResumableFit, "save_state", save_and_die)
        run(*command)
    assert "Resuming from" in run(*command)
    assert not list(Path("outputs/resume").iterdir())


def test_recognize_indexes_evaluates_and_answers_a_query(run):
    for label, velocity in VELOCITIES.items():
        for seed in range(2):
            dtzoo.write_video(
                f"set/{label}/{seed}.mkv", drifting(velocity, 20 + 4 * seed, (16, 20 + seed), seed)
            )
    Path("set/left/broken.mp4").write_text("no video")
    printed = run(
        "recognize",
        "data.path=set",
        "data.size=[16,20]",
        "n_states=3",
        "index=i.safetensors",
        "evaluate=true",
    )
    assert "Skipped one clip. 'set/left/broken.mp4'" in printed
    assert "hybrid: 100.0%" in printed
    assert len(next(Path("outputs").rglob("recognition.csv")).read_text().splitlines()) == 9
    dtzoo.write_video("query.mkv", drifting(VELOCITIES["down"], size=(18, 22), seed=7))
    assert run("recognize", "index=i.safetensors", "query=query.mkv", "matches=1").split()[1] == "down"
    with pytest.raises(SystemExit, match="Resize all"):
        run("recognize", "data.path=set", "data.size=null")


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("train", "Name one clip"),
        ("trian", "Did you mean 'train'"),
        ("train data.path=absent.mp4", "No such file"),
        ("train data.path=clip.mkv data.frames=1", "1 frame, too few"),
        ("train data.path=clip.mkv model=ldss", "Did you mean 'lds'"),
        ("train data.path=clip.mkv model=lds model.n_stats=3", "Did you mean 'model.n_states'"),
        ("train data.path=clip.mkv model=lds model.n_states=-3", "n_states=-3"),
        ("train data.path=clip.mkv device=cuda:99", "is absent"),
        ("train data.path=clip.mkv checkpoint=clip.mkv", "would replace the input"),
        ("train data.path=clip.mkv data.size=1,2", r"list as \[1,2\]"),
        ("synthesize checkpoint=clip.mkv", "not a dtzoo checkpoint"),
        ("synthesize checkpoint=a.safetensors model=lds", "already fitted"),
        ("synthesize data.path=clip.mkv frames=0", "frames=0"),
        ("synthesize data.path=clip.mkv output=a.avi", "Unknown video suffix"),
        ("synthesize data.sample=sine model=phase_space loop=true", "'phase_space' cannot loop a series"),
        ("synthesize data.path=clip.mkv edit.intensity=2", "'quilt' has no control 'intensity'"),
        ("evaluate data.path=clip.mkv data.frames=5", "too short to split"),
        ("recognize", "data.path=FOLDER"),
        ("models nothing", "Unknown model"),
    ],
)
def test_a_mistake_gets_one_line(run, command, words):
    with pytest.raises(SystemExit, match=words) as raised:
        run(*command.split())
    assert raised.value.code.startswith("error: ")
    assert "\n" not in raised.value.code


def test_models_lists_them_all(run):
    assert [line.split()[0] for line in run("models").splitlines()] == dtzoo.list_models()
    assert "edit.speed" in run("models", "lds")


def test_evaluate_warms_up_once_before_it_times_a_fit(run, monkeypatch):
    fit, lengths = LDS._fit, []
    monkeypatch.setattr(fitting, "_WARM", set())
    monkeypatch.setattr(
        LDS, "_fit", lambda self, clip, monitor: (lengths.append(len(clip)), fit(self, clip, monitor))
    )
    run(
        "evaluate", "-m", "model=lds", "clip.mkv", "data.size=null", "frames=2s", "pictures=false", "seed=0,1"
    )
    assert lengths == [16, 24, 24]
