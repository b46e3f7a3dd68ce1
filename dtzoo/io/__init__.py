"""Reading and writing video, motion capture and plots."""

from dtzoo.io.footage import check_footage
from dtzoo.io.images import read_image, write_image
from dtzoo.io.motion import MOTION_SUFFIXES, check_motion_output, read_motion, render_motion, write_motion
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
