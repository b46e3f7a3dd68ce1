"""Motion capture and other series: skeletons, and BVH, ASF/AMC, CSV and `.npy` files."""

from dtzoo.base.moved import on_demand
from dtzoo.mocap.formats import MOTION_SUFFIXES, check_motion_output, read_motion, write_motion

__all__ = ["MOTION_SUFFIXES", "check_motion_output", "read_motion", "render_motion", "write_motion"]

__getattr__ = on_demand("dtzoo.io.motion", render_motion="dtzoo.viz.motion")
