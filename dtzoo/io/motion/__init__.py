"""Motion capture and other series: BVH, ASF/AMC, CSV and `.npy` files, and their pictures."""

from dtzoo.io.motion.formats import MOTION_SUFFIXES, check_motion_output, read_motion, write_motion
from dtzoo.io.motion.render import render_motion

__all__ = ["MOTION_SUFFIXES", "check_motion_output", "read_motion", "render_motion", "write_motion"]
