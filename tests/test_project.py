"""The project as a whole: its configs, its imports, its manual and its wheel."""

import inspect
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

import dtzoo
from dtzoo.models import model_class
from tests.cli.conftest import records, run  # noqa: F401
from tests.clips import drifting_blobs
from tests.manual import ROOT, examples
from tests.report.sweeps import table


@pytest.mark.parametrize("name", dtzoo.list_models())
def test_a_models_config_holds_its_constructors_defaults(name):
    config = OmegaConf.to_container(OmegaConf.load(ROOT / "conf" / "model" / f"{name}.yaml"))
    assert config.pop("name") == name
    assert set(config) == set(inspect.signature(model_class(name)).parameters)
    assert dtzoo.create_model(name, **config).arguments == dtzoo.create_model(name).arguments
    assert set(model_class(name).controls()) <= set(OmegaConf.load(ROOT / "conf" / "synthesize.yaml").edit)


@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "conf" / "experiment").iterdir()))
def test_an_experiment_departs_from_its_models_defaults(name):
    with initialize_config_dir(str(ROOT / "conf"), version_base="1.3"):
        config = OmegaConf.to_container(compose("evaluate", [f"experiment={name}"]))
        assert set(config) == set(compose("evaluate")), "A misspelt key would be ignored."
    arguments = config["model"]
    model = dtzoo.create_model(arguments.pop("name"), **arguments)
    assert model.arguments != dtzoo.create_model(model.name).arguments


def moves(frames):
    return bool((frames[1:] != frames[:-1]).any())


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
@pytest.mark.slow
def test_the_python_examples_make_what_they_ask_for(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dtzoo.write_video("sea.mp4", drifting_blobs(50))
    code, namespace = "\n".join(examples(page, "python")), {}
    exec(code, namespace)
    tensors = re.findall(r"^(\w+) = .*\.synthesize\((\d+)", code, re.MULTILINE)
    videos = re.findall(r'"(\w+\.mp4)", .*frames=(\d+)', re.sub(r".*read_video.*", "", code))
    assert tensors
    assert videos
    made = [(namespace[name], count) for name, count in tensors]
    for frames, count in made + [(dtzoo.read_video(name).frames, count) for name, count in videos]:
        assert len(frames) == int(count)
        assert moves(frames)


@pytest.mark.slow
def test_the_readmes_commands_write_what_they_name(run, records):  # noqa: F811
    dtzoo.write_video("sea.mp4", drifting_blobs(24))
    lines = "".join(examples("README.md", "sh")).replace("\\\n", "").splitlines()
    commands = [words[1:] for line in lines if (words := shlex.split(line, comments=True))[:1] == ["dtzoo"]]
    assert {"train", "synthesize", "evaluate", "report"} <= {command[0] for command in commands}
    for command in commands:
        run(*command, *["frames=40"] * (command[0] == "evaluate"))
        keys = dict(word.split("=", 1) for word in command if "=" in word)
        if "output" in keys:
            frames = dtzoo.read_video(keys["output"]).frames
            assert len(frames) == int(keys.get("frames", len(frames)))
            assert moves(frames)
        if command[0] == "loop":
            assert moves(dtzoo.read_video("sea-loop.mp4").frames)
        if command[0] == "train":
            assert dtzoo.load(keys["checkpoint"]).name == keys["model"]
        if command[0] == "report":
            assert len(table(Path(command[1], "runs.csv"))) == len(records("metrics.json")) > 1
    assert {record["status"] for record in records()} == {"done"}


def test_the_manuals_links_lead_somewhere():
    for page in (*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")):
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
        ):
            path = page.parent / target if target else page
            assert path.exists(), f"{page} links to {target}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


@pytest.mark.slow
def test_the_wheel_works_from_any_folder(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    site = tmp_path / "site"
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target", site]
    subprocess.run([*install, *tmp_path.glob("*.whl")], check=True, capture_output=True)
    command = [
        site / "bin" / "dtzoo",
        "synthesize",
        "data.sample=sine",
        "model=lds",
        "frames=7",
        "output=a.csv",
    ]
    subprocess.run(command, check=True, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(site)})
    assert len(dtzoo.read_motion(tmp_path / "a.csv").frames) == 7
    assert str(site) in next(tmp_path.glob("outputs/*/*/.hydra/hydra.yaml")).read_text()
    assert list(site.glob("dtzoo/studio/**/*.html"))
