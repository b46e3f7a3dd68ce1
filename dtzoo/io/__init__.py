"""Reading and writing video, motion capture and plots."""

from dtzoo.io.reading import read_video
from dtzoo.io.writing import check_video_output, write_video

__all__ = ["check_video_output", "read_video", "write_video"]
