from fractions import Fraction

import av
import numpy as np
import pytest
import torch
from PIL import Image

import dtzoo
from dtzoo.base.errors import DataError, FileError, OptionError
from dtzoo.io import reading, write_image
from dtzoo.metrics import psnr
from tests.clips import drifting_blobs

CLIP = drifting_blobs(40, size=(32, 48))


def encode(path, clip, codec="libx264", layout="yuv420p", options=None, stamps=None, tags=None, **settings):
    """Write a file with PyAV alone. `settings` go to the codec, and `tags` to the colour conversion."""
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, 25, {"crf": "8", **(options or {})})
        stream.height, stream.width, stream.pix_fmt = *clip.shape[2:], layout
        for name, value in settings.items():
            setattr(stream.codec_context, name, value)
        for stamp, picture in zip(stamps or range(len(clip)), clip, strict=True):
            frame = av.VideoFrame.from_ndarray(picture.permute(1, 2, 0).contiguous().numpy(), "rgb24")
            frame = frame.reformat(format=layout, **(tags or {}))
            frame.pts = stamp
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def test_options_equal_slicing_the_whole_clip(tmp_path):
    path = encode(tmp_path / "a.mp4", CLIP, options={"g": "4"})
    whole = dtzoo.read_video(path).frames
    part = dtzoo.read_video(path, start=27, frames=6, crop=(2, 4, 20, 30)).frames
    assert torch.equal(part, whole[27:33, :, 2:22, 4:34])
    small = dtzoo.read_video(path, size=24, gray=True).frames
    luma = torch.einsum("tchw,c->thw", whole / 255, torch.tensor([0.299, 0.587, 0.114]))
    assert psnr(small, torch.nn.functional.avg_pool2d(luma[:, None], 2)) > 45


def test_non_square_pixels_are_stretched(tmp_path):
    path = encode(tmp_path / "a.mp4", CLIP, sample_aspect_ratio=Fraction(3, 2))
    assert dtzoo.read_video(path).frames.shape[2:] == (32, 72)


def test_a_variable_rate_repeats_the_pictures_that_are_held(tmp_path):
    clip = dtzoo.read_video(encode(tmp_path / "a.mkv", CLIP[:12], stamps=[*range(6), *range(9, 15)]))
    assert clip.fps == 25
    assert psnr(clip.frames, CLIP[[0, 1, 2, 3, 4, 5, 5, 5, 5, 6, 7, 8, 9, 10, 11]]) > 36


@pytest.mark.parametrize("layout", ["yuv420p", "yuv444p10le"])
@pytest.mark.parametrize(("matrix", "code"), [("ITU601", 6), ("ITU709", 1)])
@pytest.mark.parametrize("full", [False, True])
def test_range_matrix_and_depth_are_honoured(tmp_path, layout, matrix, code, full):
    colour = torch.tensor([220, 40, 20], dtype=torch.uint8).view(1, 3, 1, 1).expand(2, -1, 16, 16)
    tags = {"dst_colorspace": matrix, "dst_color_range": 1 + full}
    path = encode(tmp_path / "a.mkv", colour, layout=layout, tags=tags, colorspace=code, color_range=1 + full)
    assert (dtzoo.read_video(path).frames.int() - colour).abs().max() <= 3


def test_interlaced_fields_leave_no_comb(tmp_path):
    fields = torch.zeros(12, 3, 32, 128, dtype=torch.uint8)
    for time, field in enumerate(fields):
        field[..., 8 * time : 8 * time + 24] = 200
    woven = fields[::2].clone()
    woven[:, :, 1::2] = fields[1::2, :, 1::2]
    path = encode(tmp_path / "a.mp4", woven, options={"x264-params": "tff=1"})
    found = dtzoo.read_video(path).frames.float()
    assert found.diff(dim=2).abs().mean() < 0.1 * woven.float().diff(dim=2).abs().mean()


def test_a_folder_sorts_naturally_and_ignores_strays(tmp_path):
    names = ["f1.png", "F2.PNG", "f10.bmp", "f11.tiff"]
    for name, frame in zip(names, CLIP, strict=False):
        write_image(tmp_path / name, frame)
    write_image(tmp_path / "cover.png", CLIP[9])
    for stray in ("Thumbs.db", "._f1.png", "notes.txt"):
        (tmp_path / stray).write_text("not a frame")
    with pytest.warns(dtzoo.DtzooWarning, match="cover.png"):
        assert torch.equal(dtzoo.read_video(tmp_path).frames, CLIP[:4])
    write_image(tmp_path / "f12.png", CLIP[0, :, :8])
    (tmp_path / "cover.png").unlink()
    with pytest.raises(DataError, match=r"'f12\.png' is 48×8"):
        dtzoo.read_video(tmp_path)


def test_images_honour_exif_rotation_depth_and_transparency(tmp_path):
    exif, grey = Image.Exif(), CLIP[0, 0].numpy()
    exif[0x0112] = 6  # Turn a quarter clockwise.
    Image.fromarray(np.rot90(grey)).save(tmp_path / "0.png", exif=exif)
    Image.fromarray(grey.astype(np.uint16) * 257).save(tmp_path / "1.png")
    Image.fromarray(np.stack([np.full_like(grey, 255), grey], axis=-1)).save(tmp_path / "2.png")
    assert (dtzoo.read_video(tmp_path, gray=True).frames == CLIP[0, 0]).all()


def test_arrays_in_other_layouts(tmp_path):
    np.save(tmp_path / "a.npy", CLIP.permute(0, 2, 3, 1))
    assert torch.equal(dtzoo.read_video(tmp_path / "a.npy").frames, CLIP)
    np.save(tmp_path / "a.npy", CLIP[:, 0] / 255)
    assert torch.equal(dtzoo.read_video(tmp_path / "a.npy").frames, CLIP[:, :1] / 255)


@pytest.mark.parametrize("name", ["a.mp4", "a.webm", "a.mkv", "a.gif", "a.npy"])
def test_a_truncated_file_is_refused(tmp_path, name):
    dtzoo.write_video(path := tmp_path / name, CLIP)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(FileError, match="truncated"):
        dtzoo.read_video(path)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "No such file"),
        (b"", "empty"),
        (b"words " * 200, "not a video"),
        (b"ffconcat version 1.0\nfile b.mp4", "not a video"),
    ],
)
def test_what_is_no_video_is_named(tmp_path, content, words):
    dtzoo.write_video(tmp_path / "b.mp4", CLIP)
    if content is not None:
        (tmp_path / "a.mp4").write_bytes(content)
    with pytest.raises(FileError, match=words):
        dtzoo.read_video(tmp_path / "a.mp4")


def test_options_that_cannot_be_met_name_their_cure(tmp_path, monkeypatch):
    path = encode(tmp_path / "a.mp4", CLIP)
    with pytest.raises(OptionError, match="0 to 39"):
        dtzoo.read_video(path, start=40)
    with pytest.raises(OptionError, match="32 high and 48 wide"):
        dtzoo.read_video(path, crop=(0, 0, 33, 8))
    monkeypatch.setattr(reading, "free_memory", lambda: CLIP.nbytes // 2)
    monkeypatch.setattr(reading, "free_scratch", lambda: CLIP.nbytes)
    with pytest.raises(DataError, match=r"data\.size=18 \(18×12\) or data\.frames=6"):
        dtzoo.read_video(path)
    assert dtzoo.read_video(path, size=18).frames.shape == (40, 3, 12, 18)


@pytest.mark.parametrize(
    ("name", "size", "fps"),
    [
        ("10bit_hdr10_av1.mp4", (1280, 720), 29.97),
        ("flv_wrong_fps.flv", (720, 1080), 30),
        ("gif_grey.gif", (150, 200), 50),
        ("no_duration.webm", (720, 1280), 15),
        ("odd_161x121.webm", (121, 161), 29.97),
        ("rot90_10bit_dolbyvision.mov", (1280, 720), 30),
        ("rot_and_mirror.mp4", (1080, 720), 29.97),
    ],
)
def test_real_files_have_the_size_and_rate_that_a_player_shows(data, name, size, fps):
    clip = dtzoo.read_video(data / "formats" / name, frames=2)
    assert clip.frames.shape[2:] == size
    assert clip.fps == pytest.approx(fps, abs=0.02)


def test_a_real_file_is_turned_and_mirrored(data):
    """The two files hold the same footage, and FFmpeg's player shows the second transposed."""
    plain, turned = (
        dtzoo.read_video(data / "formats" / name, size=108, frames=1).frames
        for name in ("flv_wrong_fps.flv", "rot_and_mirror.mp4")
    )
    assert psnr(turned, plain.mT) > 25
