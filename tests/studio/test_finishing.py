"""Trimming, cropping, masks, the preview of a loop, and export at full size."""

import io
import json
import tempfile

import numpy as np
import pytest
import torch
from PIL import Image

import dtzoo
from dtzoo.io.ffmpeg.sound import RATE, Sound, read_sound
from dtzoo.studio.descriptions import describe_slider
from dtzoo.workflows.previews import find_seam
from tests.clips import drifting_blobs, quick_model
from tests.studio.client import eventually

FRAMES = drifting_blobs(size=(48, 64))


def exported(client, scene, folder, **export):
    path = folder / client.act(scene, "export", format="mkv", **export)["result"]["name"]
    path.write_bytes(client.download(scene))
    return path


def gap(picture, frame):
    return abs(picture - frame.permute(1, 2, 0).numpy()).mean()


def paint_the_right_half(client, scene):
    file = io.BytesIO()
    Image.fromarray(np.repeat(np.uint8([[0, 255]]), 32, 1)).save(file, "PNG")
    assert client.send(f"/api/scenes/{scene['id']}/mask", file.getvalue()).status == 204


def test_a_clip_is_trimmed_and_cropped_without_a_second_upload(client, clip_file):
    scene = client.act(
        client.open(clip_file, frames=9), "read", start=10, frames=20, crop=[4, 6, 30, 40], steady=False
    )["result"]
    assert (scene["shape"], scene["outline"]) == ([20, 3, 30, 40], {"frames": len(FRAMES), "size": [48, 64]})
    assert gap(client.pictures(scene)[0], FRAMES[10, :, 4:34, 6:46]) < 3
    still = client.send(f"/api/scenes/{scene['id']}/still", {"frame": 35}).content
    assert gap(np.asarray(Image.open(io.BytesIO(still)), float), FRAMES[35]) < 3


@pytest.mark.parametrize(("name", "loop"), [("lds", False), ("quilt", True)])
def test_the_export_has_the_clips_size_and_not_the_previews(client, clip_file, tmp_path, name, loop):
    scene = client.fit(client.open(clip_file, size=16), name)
    assert client.pictures(scene)[1].shape == (12, 16, 3)
    path = exported(client, scene, tmp_path, frames=20, loop=loop)
    assert dtzoo.read_video(path).frames.shape == (20, 3, 48, 64)


def test_a_painted_mask_holds_in_play_and_in_the_export(client, clip_file, tmp_path):
    scene = client.fit(client.open(clip_file), "lds")
    paint_the_right_half(client, scene)
    played = np.stack([client.pictures(scene, mask="painted")[1] for _ in range(6)]).std(0).mean((0, 2))
    written = dtzoo.read_video(exported(client, scene, tmp_path, frames=9, mask="painted")).frames
    for change in (played, written.float().std(0).mean((0, 1))):
        assert change[:24].max() < 0.1 < 1 < change[40:].mean()


@pytest.mark.parametrize(("name", "frames"), [("quilt", None), ("quilt", 70), ("star", 20)])
def test_the_previewed_loop_is_the_exported_one(client, clip_file, tmp_path, name, frames):
    scene, settings = client.fit(client.open(clip_file), name), {"loop": True, "frames": frames, "seed": 2}
    loop = client.act(scene, "loop", **settings)["result"]
    video = dtzoo.read_video(exported(client, scene, tmp_path, **settings)).frames
    assert len(video) == loop["frames"] == (frames or scene["model"]["best_loop"])
    for at in (0, loop["seam"], len(video) - 1):
        assert gap(client.pictures(scene, at=at)[1], video[at]) < 3


def test_the_seam_is_where_the_loop_leaves_the_footage():
    model = quick_model("quilt").fit(FRAMES)
    frames = model.best_loop_length()
    loop = model.synthesize(frames, loop=True)
    shown = torch.cdist(loop.flatten(1).float(), model.clip.flatten(1).float()).argmin(1)
    seam = find_seam(model, frames, 0)
    assert shown[seam - 4] > len(FRAMES) / 2 > shown[(seam + 4) % frames]


def test_a_loop_keeps_its_sound_unless_it_is_muted(client, tmp_path):
    tone = 0.3 * torch.sin(torch.arange(2 * RATE) / 20).expand(2, -1)
    dtzoo.write_video(tmp_path / "loud.mp4", FRAMES, sound=Sound(tone))
    scene = client.fit(client.open(tmp_path / "loud.mp4"), "quilt")
    assert read_sound(exported(client, scene, tmp_path, loop=True)).samples.std() > 0.1
    assert read_sound(exported(client, scene, tmp_path, loop=True, sound=False)) is None


def test_an_upload_is_deleted_with_the_last_scene_that_uses_it(client, clip_file, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    first = client.open(clip_file)
    second = client.fit(first, "lds")
    client.send(f"/api/scenes/{first['id']}/close", {})
    assert len(list(tmp_path.glob("*/upload.*"))) == 1
    client.send(f"/api/scenes/{second['id']}/close", {})
    assert eventually(lambda: not list(tmp_path.iterdir()), seconds=5)


@pytest.mark.slow
def test_every_model_and_slider_has_plain_words(client):
    models = json.loads(client.send("/api/catalogue").content)["models"]
    assert all(model["tagline"] and model["summary"] for model in models)
    for name in dtzoo.list_models(editing=True):
        assert all(
            describe_slider(slider)["help"]
            for slider in quick_model(name).fit(FRAMES[:12, :, :16, :16]).sliders()
        )
