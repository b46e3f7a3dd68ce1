"""Reading and writing motion capture and other series, in the format that the suffix names."""

from pathlib import Path

import numpy as np
import torch

from dtzoo.base.amounts import Length, Start, frame_at, frames_in
from dtzoo.base.checks import Positive, checked
from dtzoo.base.errors import DataError, FileError, OptionError
from dtzoo.base.files import PathLike, check_writable, existing, expand
from dtzoo.base.frames import DEFAULT_FPS, Clip, as_frames
from dtzoo.io.chunks import Chunks
from dtzoo.io.npy import read_series, write_npy
from dtzoo.io.tables.table import read_csv, write_csv
from dtzoo.mocap.amc import check_asf_beside, read_amc, write_amc
from dtzoo.mocap.asf import find_asf
from dtzoo.mocap.bvh import read_bvh, write_bvh
from dtzoo.mocap.metadata import Like, Metadata, metadata_of, open_motion
from dtzoo.mocap.rig import to_poses, to_series, without_rest_pose

MOTION_SUFFIXES = (".bvh", ".amc", ".csv", ".tsv", ".npy")


@checked
def read_motion(
    path: PathLike, start: Start = 0, frames: Length | None = None, *, skeleton: PathLike | None = None
) -> Clip:
    """Read a series `(T, D)` from a BVH, AMC, CSV, TSV or `.npy` file.

    Motion capture comes back stationary: continuous angles, and the root's travel in place of its position.
    The clip's metadata holds what `write_motion` needs to undo that.

    Args:
        path: The file. Its suffix names the format.
        start: Frames to skip, or a time such as "5s". A T-pose that a converter added does not count.
        frames: The most frames to keep, or a time. By default, all.
        skeleton: The ASF file of an AMC file. By default it is found beside it: 07.asf for 07_01.amc.

    Returns:
        The clip, with a row for each frame and a column for each variable.

    Examples:
        >>> import dtzoo
        >>> from pathlib import Path
        >>> _ = Path("tide.csv").write_text("time,height\\n0,1.5\\n0.5,1.75\\n1,1.25\\n")
        >>> clip = dtzoo.read_motion("tide.csv")
        >>> clip.frames.tolist(), clip.fps
        ([[1.5], [1.75], [1.25]], 2.0)
    """
    found = existing(path)
    suffix, fps, metadata = _suffix(found), DEFAULT_FPS, Metadata()
    if skeleton is not None and suffix != ".amc":
        raise OptionError(
            f"Only an AMC file takes a skeleton, and '{path}' is not one. Leave out `skeleton`."
        )

    def part(fps: float) -> slice:
        first, count = frame_at(start, fps), frames_in(frames, fps)
        return slice(first, count and first + count)

    if suffix == ".npy":
        series = read_series(found)
    elif suffix in (".csv", ".tsv"):
        series, fps, metadata.columns, metadata.clocks = read_csv(found, part)
        for clock in metadata.clocks:
            clock.first += part(fps).start * clock.step
    else:
        if suffix == ".amc":
            take, metadata.acclaim = read_amc(found, existing(skeleton) if skeleton else find_asf(found))
        else:
            take = read_bvh(found)
        take = without_rest_pose(take)
        series, metadata.rig = to_series(take, min(part(take.fps).start, len(take.poses) - 1))
        fps, metadata.columns = take.fps, metadata.rig.column_names()
    if part(fps).start >= len(series):
        raise DataError(
            f"'{path}' has {len(series)} frames, so none is left after start={start}. Start earlier."
        )
    kept = as_frames(np.array(series[part(fps)], order="C"), f"series in '{path}'")
    return Clip(kept, fps, metadata.model_dump(mode="json", exclude_defaults=True))


@checked
def write_motion(path: PathLike, motion: Chunks, like: Like = None, fps: Positive | None = None) -> None:
    """Write a series as BVH, AMC (with its ASF beside it), CSV, TSV or `.npy`, in constant memory.

    Args:
        path: The file. Its suffix names the format.
        motion: A clip from `read_motion`, a series `(T, D)`, or an iterable of its chunks.
        like: The clip that supplies the skeleton or the names of the columns, and the rate.
        fps: Another rate at which to play the same frames.

    Examples:
        >>> import dtzoo
        >>> dtzoo.write_motion("wave.csv", dtzoo.samples.sine(50))
        >>> dtzoo.read_motion("wave.csv").frames.shape
        torch.Size([50, 2])
    """
    chunks, like = open_motion(motion, like)
    check_motion_output(path, like)
    target, metadata = expand(path), metadata_of(like)
    suffix, rig, fps = _suffix(target), metadata.rig, fps or (like.fps if like else DEFAULT_FPS)
    if suffix == ".bvh" and rig:
        write_bvh(target, rig.skeleton, to_poses(chunks, rig), fps)
    elif suffix == ".amc" and rig and metadata.acclaim:
        write_amc(target, rig.skeleton, metadata.acclaim, to_poses(chunks, rig), fps)
    elif suffix == ".npy":
        write_npy(target, map(torch.from_numpy, chunks))
    else:
        write_csv(target, chunks, metadata.columns, metadata.clocks, fps)


def check_motion_output(path: PathLike, like: Clip | None = None) -> None:
    """Refuse a path that `write_motion` would refuse, so that a command can fail before a long fit.

    Args:
        path: Where the series is to go. Nothing is written.
        like: A clip like the one to write. BVH and AMC need one with a skeleton.

    Examples:
        >>> import dtzoo
        >>> dtzoo.mocap.check_motion_output("wave.csv")
        >>> dtzoo.mocap.check_motion_output("wave.bvh")
        Traceback (most recent call last):
        dtzoo.base.errors.FileError: Cannot write 'wave.bvh': the series has no skeleton...
    """
    target, metadata = expand(path), metadata_of(like)
    suffix = _suffix(target)
    check_writable(path)
    if suffix in (".bvh", ".amc") and metadata.rig is None:
        raise FileError(
            f"Cannot write '{path}': the series has no skeleton. Write .csv or .npy, "
            "or pass the motion capture that it was made from as `like`."
        )
    if suffix == ".amc":
        if metadata.acclaim is None:
            raise FileError(
                f"Cannot write '{path}': AMC needs an ASF skeleton, and this one is BVH. Write .bvh."
            )
        check_asf_beside(target, metadata.acclaim)


def _suffix(path: Path) -> str:
    suffix = path.suffix.lower()
    if suffix == ".asf":
        raise FileError(f"'{path}' names a skeleton, which holds no motion. Name the .amc file instead.")
    if suffix not in MOTION_SUFFIXES:
        raise FileError(f"'{path}' is not named as a motion file. Use one of {', '.join(MOTION_SUFFIXES)}.")
    return suffix
