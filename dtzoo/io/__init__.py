"""Reading and writing video, images and tables."""

from dtzoo.base.moved import on_demand
from dtzoo.io.images import read_image, write_image
from dtzoo.io.reading import read_video
from dtzoo.io.writing import check_video_output, write_video

__all__ = [
    "MOTION_SUFFIXES",
    "check_footage",
    "check_motion_output",
    "check_video_output",
    "read_image",
    "read_motion",
    "read_video",
    "render_motion",
    "write_image",
    "write_motion",
    "write_video",
]

__getattr__ = on_demand(
    __name__,
    check_footage="dtzoo.prepare.footage",
    render_motion="dtzoo.viz.motion",
    **dict.fromkeys(["MOTION_SUFFIXES", "check_motion_output", "read_motion", "write_motion"], "dtzoo.mocap"),
)
