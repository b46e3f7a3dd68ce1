"""Images and videos as cameras, microscopes and old programs save them."""

import contextlib
import itertools
import subprocess
import sys
import warnings
from fractions import Fraction

import av
import numpy as np
import pytest
import tifffile
import torch
from PIL import Image, ImageOps

import dtzoo
from dtzoo import DtzooWarning, read_video
from dtzoo.base.errors import DataError, FileError
from dtzoo.base.files import replacing
from dtzoo.io import read_image, write_image
from dtzoo.prepare.masks import soft_mask
from tests.clips import drifting_blobs
from tests.io.test_reading import encode

pytestmark = pytest.mark.filterwarnings("error::dtzoo.DtzooWarning")
# The waves grow, so scaling each frame on its own would show.
WAVES = (
    0.5 + 0.5 * np.sin(np.arange(6 * 10 * 14).reshape(6, 10, 14) / 7) * np.linspace(0.2, 1, 6)[:, None, None]
)
BYTES = (255 * WAVES).round().astype(np.uint8)


def gap(frames, expected):
    return np.abs(frames.numpy().astype(int) - expected).max()


def write_stack(path, values):
    tifffile.imwrite(path / "a.tif", values, photometric="minisblack")
    return path / "a.tif"


def write_appended(path, values):
    with tifffile.TiffWriter(path / "a.tif", byteorder=">", bigtiff=True) as file:
        for picture in values:
            file.write(picture, compression="zlib")
    return path / "a.tif"


def write_files(path, values):
    for index, picture in enumerate(values):
        tifffile.imwrite(path / f"{index}.tif", picture)
    return path


@pytest.mark.parametrize("write", [write_stack, write_appended, write_files])
@pytest.mark.parametrize(
    ("dtype", "black", "white", "guessed"),
    [
        ("u1", 0, 255, False),
        ("u2", 0, 65535, False),
        ("f4", 0, 1, False),
        ("f8", 0, 1, False),
        ("f2", 0, 1, False),
        ("f4", 0, 255, True),
        ("f8", 0, 4095, True),
        ("u2", 0, 4095, True),
        ("u2", 0, 255, True),
        ("u2", 29000, 30000, True),
        ("i2", -1000, 3000, True),
        ("i4", 0, 255, True),
        ("u4", 0, 100_000, True),
        ("f4", -1, 1, True),
        ("f4", 0, 3, True),
        ("f8", 0, 1e-6, True),
    ],
)
def test_a_deep_stack_is_scaled_as_a_whole(tmp_path, write, dtype, black, white, guessed):
    path = write(tmp_path, (black + (white - black) * WAVES).astype(dtype))
    with pytest.warns(DtzooWarning, match="as white") if guessed else contextlib.nullcontext():
        whole, first = read_video(path, gray=True).frames, read_video(path, gray=True, frames=1).frames
    assert gap(whole[:, 0], BYTES) <= 1
    assert torch.equal(first, whole[:1])


def test_twelve_bits_are_found_in_lzw_png_and_arrays_too(tmp_path):
    values = (4095 * WAVES).astype(np.uint16)
    first, *rest = pictures = [Image.fromarray(picture) for picture in values]
    first.save(tmp_path / "a.tif", save_all=True, append_images=rest, compression="tiff_lzw")
    np.save(tmp_path / "a.npy", values)
    (tmp_path / "a").mkdir()
    for index, picture in enumerate(pictures):
        picture.save(tmp_path / "a" / f"{index}.png")
    for name in ("a.tif", "a.npy", "a"):
        with pytest.warns(DtzooWarning, match="4095 as white"):
            assert gap(read_video(tmp_path / name, start=2).frames[:, 0], BYTES[2:]) <= 1


@pytest.mark.parametrize(
    ("axes", "options"),
    [
        ("TCYX", {"imagej": True}),
        ("TCYX", {"imagej": True, "truncate": True}),
        ("ZCYX", {"imagej": True, "compression": "zlib"}),
        ("CTYX", {"ome": True}),
        ("TCYX", {"metadata": {}}),
    ],
)
def test_two_channels_are_red_and_green(tmp_path, axes, options):
    values = np.stack([BYTES, 255 - BYTES], axes.index("C"))
    tifffile.imwrite(
        tmp_path / "a.tif", values, photometric="minisblack", **{"metadata": {"axes": axes}} | options
    )
    assert gap(read_video(tmp_path / "a.tif").frames, np.stack([BYTES, 255 - BYTES, 0 * BYTES], 1)) == 0


def test_depth_is_projected_and_a_plain_imagej_stack_is_time(tmp_path):
    path, metadata = tmp_path / "a.tif", {"axes": "TZYX", "fps": 7}
    tifffile.imwrite(path, np.stack([BYTES // 2, BYTES], 1), imagej=True, metadata=metadata)
    with pytest.warns(DtzooWarning, match="brightest of its 2 slices"):
        clip = read_video(path)
    assert (gap(clip.frames[:, 0], BYTES), clip.fps) == (0, 7)
    tifffile.imwrite(path, BYTES, imagej=True)
    assert gap(read_video(path).frames[:, 0], BYTES) == 0


@pytest.mark.parametrize("mode", ["1", "L", "LA", "P", "RGB", "RGBA", "CMYK"])
@pytest.mark.parametrize("compression", ["raw", "tiff_lzw", "packbits"])
def test_a_tiff_looks_like_the_same_png(tmp_path, mode, compression):
    image = Image.fromarray(BYTES[2 : 5 + ("A" in mode)].transpose(1, 2, 0).copy()).convert(mode)
    image.save(tmp_path / "a.tif", compression=compression)
    (image.convert("RGB") if mode == "CMYK" else image).save(tmp_path / "a.png")
    assert torch.equal(read_image(tmp_path / "a.tif"), read_image(tmp_path / "a.png"))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_tiff_is_turned_upright(tmp_path, orientation):
    tifffile.imwrite(tmp_path / "a.tif", BYTES[5], extratags=[(274, "H", 1, orientation, True)])
    (image := Image.fromarray(BYTES[5])).getexif()[274] = orientation
    assert gap(read_video(tmp_path / "a.tif").frames[0, 0], np.array(ImageOps.exif_transpose(image))) == 0


@pytest.mark.parametrize("write", [write_stack, write_appended])
@pytest.mark.parametrize("share", [0.02, 0.3, 0.6, 0.9])
def test_a_truncated_tiff_is_refused(tmp_path, write, share):
    path = write(tmp_path, np.random.default_rng(0).integers(0, 255, (6, 60, 80), np.uint8))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(FileError, match="truncated"):
        read_video(path)


def test_pages_of_two_sizes_are_refused(tmp_path):
    with pytest.raises(DataError, match=r"Page 1 .* differs in size"):
        read_video(write_appended(tmp_path, [BYTES[0], BYTES[1, :5], BYTES[2]]))


@pytest.mark.parametrize("name", ["a.gif", "a.png", "a.webp"])
@pytest.mark.parametrize(
    "delays", [[10] * 6, [0] * 6, [100] * 5 + [10], [100] * 5 + [0], [0, 10, 100] * 2, [20] * 6]
)
def test_the_shortest_delays_play_as_in_a_browser(tmp_path, name, delays):
    first, *rest = map(Image.fromarray, BYTES)
    first.save(tmp_path / name, save_all=True, append_images=rest, duration=delays, lossless=True)
    clip = read_video(tmp_path / name)
    assert (gap(clip.frames[:, 0], BYTES), clip.fps) == (0, 50 if 20 in delays else 10)


@pytest.mark.parametrize(("name", "codec"), [("a.flv", "flv"), ("a.flv", "libx264"), ("a.wmv", "wmv2")])
@pytest.mark.parametrize("fps", [Fraction(1, 5), 1, 2, 25])
def test_a_slow_file_is_whole_until_it_is_cut(tmp_path, name, codec, fps):
    with av.open(str(path := tmp_path / name), "w") as container:
        stream = container.add_stream(codec, fps, width=64, height=64, pix_fmt="yuv420p")
        for picture in drifting_blobs(40, size=(64, 64)).permute(0, 2, 3, 1).contiguous().numpy():
            container.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "rgb24")))
        container.mux(stream.encode())
    clip = read_video(path)
    assert (len(clip.frames), clip.fps) == (40, pytest.approx(fps))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(FileError, match="truncated"):
        read_video(path)


@pytest.mark.parametrize(
    "stems",
    [
        "t_0.0 t_0.25 t_0.5 t_0.75 t_1.0 t_1.25 t_10.0",
        "0 0.05 0.1 0.15 1 1.5",
        "t=0,25s t=0,5s t=1s",
        "t_-1.5 t_-0.25 t_0 t_0.125 t_0.5",
        "t_0.0 t_5e-05 t_0.0001 t_0.00015",
        "t0.10 t0.20 t1.00 t1.05",
        "take1.8 take1.9 take1.10 take1.11 take2.1",
        "frame-1 frame-2 frame-10",
        "shot_-1 shot_-2 shot_-10",
        "2024.1.9 2024.1.11 2024.2.1 2024.11.1",
        "a_99999999999999999998 a_99999999999999999999 a_100000000000000000000",
    ],
)
def test_frames_are_in_the_order_of_their_numbers(tmp_path, stems):
    for level, stem in enumerate(stems.split()):
        write_image(tmp_path / f"{stem}.png", torch.full((2, 2), level, dtype=torch.uint8))
    assert read_video(tmp_path).frames[:, 0, 0, 0].tolist() == list(range(len(stems.split())))


@pytest.mark.parametrize(
    ("size", "matrix"), [((640, 360), "ITU601"), ((720, 576), "ITU601"), ((1280, 540), "ITU709")]
)
def test_an_untagged_video_has_the_same_colours_upright_and_on_its_side(tmp_path, size, matrix):
    for height, width in itertools.permutations(size):
        colour = torch.tensor([40, 200, 60], dtype=torch.uint8).view(1, 3, 1, 1).expand(1, -1, height, width)
        path = encode(tmp_path / "a.avi", colour, "mpeg4", tags={"dst_colorspace": matrix})
        assert gap(read_video(path).frames, colour.numpy()) <= 4


@pytest.mark.parametrize("paint", [(255, 0, 0), (0, 0, 255), (0, 255, 255)])
def test_a_mask_in_a_pure_colour_is_as_white(paint):
    shape = torch.arange(40).expand(30, -1) > 15
    painted = torch.tensor(paint, dtype=torch.uint8).view(3, 1, 1) * shape
    assert torch.equal(*(soft_mask(mask, (30, 40), torch.device("cpu")) for mask in (painted, shape)))


def test_the_next_write_clears_what_a_killed_one_left_and_spares_a_living_one(tmp_path):
    script = "import os, sys; from dtzoo.base.files import replacing\n"
    script += "with replacing(sys.argv[1]) as partial: partial.write_text('lost'); os._exit(9)"
    assert subprocess.run([sys.executable, "-c", script, tmp_path / "a.npy"]).returncode == 9
    assert [path.read_text() for path in tmp_path.rglob("*.npy")] == ["lost"]
    with replacing(tmp_path / "a.npy") as partial:
        partial.write_text("later")
        dtzoo.write_video(tmp_path / "a.npy", BYTES[:, None])
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.npy", "later")]


def test_the_ordinary_files_are_read_as_their_readme_says(data):
    with warnings.catch_warnings(action="ignore"):
        for name in ("float_0_255.tif", "12_bits_in_16.tif", "imagej_two_channels.tif"):
            frames = read_video(data / "ordinary" / name).frames
            assert (len(frames), frames[:, 0].min() < 20, frames.max() > 235) == (12, True, True)
    for name, fps in (("delay_10ms.gif", 10), ("one_fps.flv", 1)):
        clip = read_video(data / "ordinary" / name)
        assert (len(clip.frames), clip.fps) == (12, fps)
    assert (read_video(data / "ordinary/decimal_names").frames.float().mean((1, 2, 3)).diff() > 0).all()
    assert gap(read_video(data / "ordinary/untagged_portrait.avi").frames[..., 0, 0], [40, 200, 60]) <= 5
