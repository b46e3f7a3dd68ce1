"""The script that draws the manual's pictures."""

import dtzoo
from docs import gallery
from tests.clips import drifting_blobs


def test_a_picture_shows_the_frames_after_the_clips_length_side_by_side(tmp_path, monkeypatch):
    monkeypatch.setattr(gallery, "DOCS", tmp_path)
    clip = drifting_blobs(20)
    video = gallery.continued("lds", clip)
    assert video.equal(dtzoo.create_model("lds").fit(clip).synthesize(20 + gallery.SHOWN)[20:])
    gallery.write_picture("lds", [video, video])
    picture = dtzoo.read_video(tmp_path / "pictures" / "lds.webp").frames
    assert picture.shape == (gallery.SHOWN, 3, 22, 2 * 30)
    assert dtzoo.metrics.psnr(picture[..., 30:], video) > 25


def test_a_caption_says_when_a_fit_was_cut_short():
    assert "cut short with `steps=" in gallery.section("neural")
    assert "cut short" not in gallery.section("lds")
