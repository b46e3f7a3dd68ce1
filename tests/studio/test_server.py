import json
import mimetypes
import shlex
import signal
import subprocess
import sys
import tempfile
import threading

import pytest
import torch

import dtzoo
from dtzoo.cli.main import main
from dtzoo.models.lds import LDS
from dtzoo.workflows.clips import read_clip
from tests.clips import drifting_blobs, noisy_cycles
from tests.mocap.takes import HIERARCHY
from tests.studio.client import MAX_UPLOAD, Client, eventually, is_idle, serving


def run_command(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", list(arguments))
    main()


def test_scripts_keep_their_type_whatever_the_windows_registry_says(client, monkeypatch):
    mimetypes.init()
    monkeypatch.setitem(mimetypes.types_map, ".js", "text/plain")
    assert mimetypes.guess_type("studio.js")[0] == "text/plain"
    with client.opened("/studio.js") as response:
        assert response.headers["content-type"].startswith("text/javascript")


def test_the_catalogue_follows_the_registry(client):
    catalogue = json.loads(client.send("/api/catalogue").content)
    assert [model["name"] for model in catalogue["models"]] == dtzoo.list_models()
    assert {"name": "water", "video": True} in catalogue["samples"]
    assert client.send("/api/posters/water").content.startswith(b"\xff\xd8")


def test_the_original_plays_alone_and_then_beside_its_model(client, clip_file):
    scene = client.open(clip_file, size=480, steady=False)
    original, synthesis = client.pictures(scene)
    assert synthesis is None
    assert abs(original - drifting_blobs(size=(48, 64))[0].permute(1, 2, 0).numpy()).mean() < 3
    scene = client.fit(scene, "lds")
    assert client.pictures(scene)[1].shape == (48, 64, 3)
    red, green, _ = client.pictures(scene, controls={"gains": [0, 1, 1]})[1].mean((0, 1))
    assert red < 3 < 50 < green


def test_models_play_on_the_device(device, clip_file):
    if device.type not in ("cpu", "cuda"):
        pytest.skip("The simulated device lives in the main thread")
    with serving(device) as client:
        scene = client.fit(client.open(clip_file), "lds")
        assert client.studio.scenes[scene["id"]].model.device == device
        assert client.pictures(scene)[1].mean() > 50


@pytest.fixture
def sources(client, clip_file, tmp_path):
    """Ways to open a scene, from files that lie in `tmp_path`."""

    def clip(model, **options):
        (tmp_path / clip_file.name).write_bytes(clip_file.read_bytes())
        return client.fit(client.open(clip_file, **options), model)

    def checkpoint():
        dtzoo.create_model("lds").fit(drifting_blobs(), fps=12).save(tmp_path / "my model.safetensors")
        return client.open(tmp_path / "my model.safetensors")

    def walk():
        rows = noisy_cycles().repeat(1, 6)[:, :21].tolist()
        lines = [f"MOTION\nFrames: {len(rows)}\nFrame Time: 0.04", *(" ".join(map(str, r)) for r in rows)]
        (tmp_path / "walk.bvh").write_text(HIERARCHY + "\n".join(lines))
        return client.fit(client.open(tmp_path / "walk.bvh", size=480), "lds")

    return {
        "part": lambda: clip("lds", size=32, start=3, frames=30),
        "cropped": lambda: client.fit(
            client.act(clip("lds"), "read", crop=[4, 6, 30, 40], steady=False)["result"], "lds"
        ),
        "whole": lambda: clip("quilt", size=480, frames=500),
        "sample": lambda: client.fit(client.job("/api/sample", {"name": "sine"})["result"], "lds"),
        "checkpoint": checkpoint,
        "walk": walk,
    }


@pytest.mark.parametrize(
    ("source", "export"),
    [
        ("part", {"controls": {"speed": -0.55, "scales": [1, 0.5, 2]}, "seed": 3, "format": "gif"}),
        ("whole", {"controls": {"variety": 0.9}, "loop": True, "format": "mkv"}),
        ("whole", {"loop": True, "mask": "auto", "size": 32, "format": "mkv"}),
        ("cropped", {"mask": "auto", "size": 20, "format": "mkv"}),
        ("sample", {"controls": {"intensity": 0.5}, "format": "csv"}),
        ("checkpoint", {"controls": {"gains": [1, 0, 2]}, "loop": True, "format": "mkv"}),
        ("walk", {"format": "bvh"}),
    ],
)
@pytest.mark.slow
def test_the_command_reproduces_the_export_exactly(client, sources, source, export, tmp_path, monkeypatch):
    scene = sources[source]()
    assert client.pictures(scene)[1].std() > 1
    name = client.act(scene, "export", frames=70, **export)["result"]["name"]
    command = client.act(scene, "command", frames=70, **export)["command"]
    monkeypatch.chdir(tmp_path)
    assert command.startswith("dtzoo loop") == (source == "whole" and "controls" not in export)
    run_command(monkeypatch, *shlex.split(command), "--" * command.startswith("dtzoo loop") + "device=cpu")
    downloaded = tmp_path / f"download.{export['format']}"
    downloaded.write_bytes(client.download(scene))
    ours, theirs = read_clip(downloaded), read_clip(tmp_path / name)
    assert torch.equal(ours.frames, theirs.frames)
    assert ours.fps == theirs.fps


def test_a_saved_checkpoint_keeps_the_edit(client, clip_file, tmp_path):
    scene = client.fit(client.open(clip_file), "lds")
    client.act(scene, "checkpoint", controls={"speed": 0})
    (tmp_path / "still.safetensors").write_bytes(client.download(scene))
    assert dtzoo.load(tmp_path / "still.safetensors").synthesize(9).float().std(0).max() < 1


def test_footage_warnings_reach_the_page(client, cut_file):
    (warning,) = client.upload(cut_file.read_bytes(), cut_file.name)["warnings"]
    assert "scene cut at frame 30" in warning


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("empty.mp4", b"", "'empty.mp4' is empty"),
        ("notes.txt", b"Not a film.", "'notes.txt' is not a video"),
        ("no suffix", bytes(999), "'no suffix' is not a video"),
        ("model.safetensors", b"Not a model.", "'model.safetensors' is not a dtzoo checkpoint"),
        ("walk.amc", b":DEGREES\n1\nroot 0 0 0 0 0 0\n", "walk.amc"),
        ("../../up.mp4", b"Not a film.", "'up.mp4' is not a video"),
    ],
)
def test_a_bad_upload_gets_its_cause_and_leaves_nothing(client, name, content, cause, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    error = client.upload(content, name)["error"]
    assert cause in error
    assert str(tmp_path) not in error
    assert not list(tmp_path.iterdir())


def test_bad_requests_get_their_cause(client, clip_file):
    unfitted = client.open(clip_file)
    scene = client.fit(unfitted, "star")
    assert "1 frame" in client.upload(clip_file.read_bytes(), "a.mkv", frames=1)["error"]
    assert "size='big'" in client.upload(b"", "a.mkv", size="big")["error"]
    assert "Unknown sample" in client.job("/api/sample", {"name": "lava"})["error"]
    assert "not a JSON object" in client.job("/api/sample", b"[1")["error"]
    assert "Unknown model" in client.act(unfitted, "fit", name="ldz")["error"]
    assert "Pick a model" in client.act(unfitted, "export")["error"]
    assert "no control 'variety'" in client.act(scene, "frame", controls={"variety": 1})["error"]
    assert "frames=0" in client.act(scene, "export", frames=0)["error"]
    assert "format='../a'" in client.act(scene, "export", format="../a")["error"]
    assert "No mask has been painted" in client.act(scene, "export", mask="painted")["error"]
    assert "Paint it again" in client.job(f"/api/scenes/{scene['id']}/mask", b"Not a picture.")["error"]
    assert "outside the picture" in client.act(scene, "read", crop=[0, 0, 99, 99])["error"]
    assert f"past the end of '{clip_file.name}'" in client.act(scene, "read", start=999)["error"]
    assert "too long to preview" in client.act(scene, "loop", loop=True, frames=9999)["error"]
    assert "no longer open" in client.act({"id": "gone"}, "frame")["error"]
    assert client.pictures(scene)[1] is not None


def test_uploads_are_capped_with_or_without_a_declared_length(client):
    declared = client.send("/api/upload?name=a.mp4", b"", {"Content-Length": str(MAX_UPLOAD + 1)})
    streamed = client.send("/api/upload?name=a.mp4", iter([bytes(MAX_UPLOAD), b"!"]))
    assert declared.status == streamed.status == 413
    assert b"--max-upload" in streamed.content


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "studio.invalid"},
        {"Host": "127.0.0.1.studio.invalid", "Origin": "http://127.0.0.1.studio.invalid"},
        {"Origin": "http://studio.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_a_foreign_host_or_origin_is_refused(client, headers):
    assert client.send("/", headers=headers).status == 403
    assert client.send("/api/sample", {"name": "sine"}, headers).status == 403


def test_only_the_files_of_the_page_are_served(client):
    page = client.send("/", headers={"Host": "localhost:9000", "Origin": "http://localhost:9000"})
    assert page.status == 200
    assert "default-src 'self'" in page.getheader("Content-Security-Policy")
    for path in ("/app.py", "/../app.py", "/%2e%2e/app.py", "/api/posters/..%2fapp.py"):
        assert client.send(path).status == 404


def test_hanging_up_stops_a_fit(client, clip_file, monkeypatch):
    ended = threading.Event()

    def endless_fit(self, clip, monitor):
        while not ended.wait(0.01):
            monitor.progress("pondering", 1, 2)

    monkeypatch.setattr(LDS, "_fit", endless_fit)
    try:
        with client.opened(f"/api/scenes/{client.open(clip_file)['id']}/fit", {"name": "lds"}) as response:
            assert {"stage": "pondering", "done": 1, "total": 2} in map(json.loads, response)
        assert eventually(is_idle)
    finally:
        ended.set()


def test_hanging_up_stops_an_export(client, clip_file):
    scene = client.fit(client.open(clip_file), "lds")
    with client.opened(f"/api/scenes/{scene['id']}/export", {"frames": 100_000}) as response:
        assert any(json.loads(line)["done"] for line in response)
    assert eventually(is_idle)
    assert b"Nothing has been exported" in client.download(scene)


def test_forgotten_scenes_do_not_pile_up(client):
    first, *_, last = [client.job("/api/sample", {"name": "sine"})["result"] for _ in range(7)]
    assert "no longer open" in client.act(first, "frame")["error"]
    assert client.pictures(last)[0] is not None


@pytest.mark.slow
def test_the_command_serves_until_interrupted():
    command = [sys.executable, "-m", "dtzoo", "studio", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            port = int(process.stdout.readline().partition("http://127.0.0.1:")[2].partition("/")[0])
            assert b"dtzoo studio" in Client(None, port).send("/").content
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 0
            assert process.stderr.read() == ""
        finally:
            process.kill()


def test_the_command_explains_a_taken_port_and_a_missing_extra(client, monkeypatch):
    with pytest.raises(SystemExit, match=r"in use.*--port 0"):
        run_command(monkeypatch, "dtzoo", "studio", "--port", str(client.port))
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    with pytest.raises(SystemExit, match=r"pip install 'dtzoo\[studio\]'"):
        run_command(monkeypatch, "dtzoo", "studio")
