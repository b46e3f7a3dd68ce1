import json
import logging
import sys

import pytest
import torch
from hydra.core.global_hydra import GlobalHydra

import dtzoo
from dtzoo.cli.main import main
from tests.clips import drifting_blobs


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run `dtzoo ARGUMENTS` in this process, in a folder that holds clip.mkv, and return what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HYDRA_FULL_ERROR", "1")
    dtzoo.write_video("clip.mkv", drifting_blobs(), fps=10)
    root, threads = logging.getLogger(), torch.get_num_threads()
    monkeypatch.setattr(root, "handlers", [])
    monkeypatch.setattr(root, "level", root.level)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["dtzoo", *map(str, arguments)])
        try:
            main()
        finally:
            GlobalHydra.instance().clear()
        return "".join(capsys.readouterr())

    yield command
    torch.set_num_threads(threads)


@pytest.fixture
def records(tmp_path):
    """The contents of every JSON file of a name that the runs have written, in the order of their folders."""
    return lambda name="run.json": [json.loads(path.read_text()) for path in sorted(tmp_path.rglob(name))]
