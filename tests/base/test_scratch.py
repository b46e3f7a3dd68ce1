import errno
import os
import tempfile

import psutil
import pytest
import torch

import dtzoo
from dtzoo.base import devices, scratch
from dtzoo.base.errors import DataError
from dtzoo.workflows import make_loop
from tests.footage import handheld

CPU = torch.device("cpu")
pytestmark = pytest.mark.skipif(
    not psutil.LINUX, reason="reads the process's maps, and mocks posix_fallocate"
)


@pytest.fixture
def spilling(tmp_path, monkeypatch):
    """Makes every tensor of 100 kB count as very large, and gives the folder of scratch files."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setattr(scratch, "LARGEST_IN_MEMORY", 0)
    monkeypatch.setattr(devices, "_MAPPED_BYTES", 10**5)
    return folder


def mapped_from(folder):
    return [region for region in psutil.Process().memory_maps() if region.path.startswith(str(folder))]


def test_a_very_large_tensor_lives_in_a_file_that_has_no_name_and_goes_with_it(spilling):
    tensor = devices.allocate((1000, 1000), torch.uint8, CPU).fill_(7)
    assert len(mapped_from(spilling)) == 1
    assert not list(spilling.iterdir())
    del tensor
    assert not mapped_from(spilling)


def test_a_loop_through_scratch_files_is_the_same_loop(tmp_path, request):
    dtzoo.write_video(tmp_path / "clip.npy", handheld())
    plain = make_loop(tmp_path / "clip.npy", tmp_path / "plain.npy").path.read_bytes()
    request.getfixturevalue("spilling")
    assert make_loop(tmp_path / "clip.npy", tmp_path / "spilt.npy").path.read_bytes() == plain


def test_a_disk_that_fills_up_is_named(spilling, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "posix_fallocate", full)
    with pytest.raises(DataError, match=r"No space left.*TMPDIR"):
        devices.allocate((1000, 1000), torch.uint8, CPU)
