"""Small motion files with known content."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

FPS = 30
_LEG = """\
  JOINT {side}Thigh
  {{
    OFFSET {x} 0 0
    CHANNELS 3 Zrotation Xrotation Yrotation
    JOINT {side}Shin
    {{
      OFFSET 0 -45.5 0
      CHANNELS 3 Xrotation Yrotation Zrotation
      End Site
      {{
        OFFSET 0 -44.5 3
      }}
    }}
  }}
"""
HIERARCHY = f"""\
HIERARCHY
ROOT Hips
{{
  OFFSET 0 0 0
  CHANNELS 6 Xposition Yposition Zposition Zrotation Yrotation Xrotation
{_LEG.format(side="Left", x=10)}{_LEG.format(side="Right", x=-10)}\
  JOINT Back
  {{
    OFFSET 0 10 0
    CHANNELS 3 Zrotation Yrotation Xrotation
    End Site
    {{
      OFFSET 0 60 0
    }}
  }}
}}
"""

ASF = """\
:version 1.10
:units
  length 0.45
  angle deg
:root
  order TX TY TZ RX RY RZ
  axis XYZ
  position 0 0 0
  orientation 0 0 0
:bonedata
  begin
    name thigh
    direction 0 -1 0
    length 4.5
    axis 0 90 0 XYZ
    dof rx rz
    limits (-160.0 20.0)
           (-70.0 70.0)
  end
  begin
    name shin
    direction 0 -1 0
    length 3
    axis 0 0 0 XYZ
    dof rx
  end
:hierarchy
  begin
    root thigh
    thigh shin
  end
"""
AMC = """\
# A comment
:FULLY-SPECIFIED
:DEGREES
1
root 0 7.5 0 0 0 0
shin 0
thigh 0 0
2
root 0 7.5 1.25 0 0 0
shin 0
thigh 90 0
3
root 0 7.5 2.5 0 0 0
shin 90
thigh 0 0
"""


class Bvh(NamedTuple):
    hierarchy: str
    poses: np.ndarray

    def text(self):
        rows = "".join(" ".join(f"{value:.6f}" for value in pose) + "\n" for pose in self.poses)
        return f"{self.hierarchy}MOTION\nFrames: {len(self.poses)}\nFrame Time: {1 / FPS:.7f}\n{rows}"

    def save(self, path):
        path.write_text(self.text())
        return path


def walk(n_frames=120, turn=0.0, heading=0.0, up="y"):
    """A stride a second at 120 units a second, turning by `turn` degrees a second."""
    phase = 2 * np.pi * np.arange(n_frames) / FPS
    course = heading + turn * np.arange(n_frames) / FPS
    poses = np.zeros((n_frames, 21))
    poses[:, 0], poses[:, 2] = (np.cumsum(wave(np.radians(course))) * 120 / FPS for wave in (np.sin, np.cos))
    poses[:, 1] = 88 + 2 * np.cos(2 * phase)
    hips = np.column_stack([course + 8 * np.sin(phase), np.full(n_frames, 5), 3 * np.cos(phase)])
    world = Rotation.from_euler("x", 90 if up == "z" else 0, degrees=True)
    poses[:, :3] = world.apply(poses[:, :3])
    poses[:, 3:6] = (world * Rotation.from_euler("YXZ", hips, degrees=True)).as_euler("ZYX", degrees=True)
    poses[:, 7], poses[:, 13] = 25 * np.sin(phase), -25 * np.sin(phase)
    poses[:, 9], poses[:, 15] = 20 - 20 * np.cos(phase), 20 + 20 * np.cos(phase)
    poses[:, 19] = -8 * np.sin(phase)
    return Bvh(HIERARCHY, poses)


def channels(path):
    """The numbers under a BVH file's header."""
    return np.loadtxt(path.read_text().partition("Frame Time")[2].splitlines()[1:], ndmin=2)
