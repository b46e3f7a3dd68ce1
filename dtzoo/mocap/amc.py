"""Acclaim motion files: for each frame its number, then one line for each bone that moves."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from dtzoo.base.errors import FileError
from dtzoo.base.files import replacing, write_text
from dtzoo.io.tables.text import MEND, Line, format_rows, quoted, read_lines
from dtzoo.mocap.asf import read_asf, without_comments
from dtzoo.mocap.skeleton import Skeleton, Take

_CMU_FPS = 120.0  # Few AMC files state their rate, and most come from CMU.
_RATE = ":SAMPLES-PER-SECOND"


class Acclaim(BaseModel):
    """What an AMC file needs besides the skeleton: the text of its ASF file, and its order of bones."""

    asf: str
    bones: list[str]


def read_amc(path: Path, asf_path: Path) -> tuple[Take, Acclaim]:
    skeleton, degrees, asf = read_asf(asf_path)
    lines = read_lines(path)
    header, *frames = _split_frames(without_comments(lines))
    columns, fps = _bone_columns(skeleton), _CMU_FPS
    for line in header:
        keyword = line.words[0].upper()
        if keyword in (":DEGREES", ":RADIANS"):
            degrees = keyword == ":DEGREES"
        elif keyword == _RATE and (fps := line.numbers(line.words[1:], 1, _RATE)[0]) <= 0:
            raise line.error(f"the rate must be above zero. {MEND}")
        elif keyword.lower() == "root" and any(map(str.isdecimal, line.text)):
            raise line.error(f"a frame's number must come before its bones. {MEND}")
    if not frames:
        raise lines[-1].error("the file ends before its first frame, so it is cut short or not an AMC file.")
    _check_numbering([frame[0] for frame in frames])
    poses = np.array([_read_frame(frame, columns, asf_path) for frame in frames])
    if not degrees:
        poses = np.where(skeleton.is_angle, np.degrees(poses), poses)
    order = [line.words[0] for line in frames[0][1:]]
    return Take(skeleton, poses, fps), Acclaim(asf=asf, bones=order)


def _split_frames(lines: list[Line]) -> list[list[Line]]:
    """The header, then each frame, which starts with its number."""
    parts: list[list[Line]] = [[]]
    for line in lines:
        if len(words := line.words) == 1 and words[0].isdecimal():
            parts.append([])
        parts[-1].append(line)
    return parts


def _check_numbering(heads: list[Line]) -> None:
    numbers = np.array([head.whole(head.words[0], "a frame's number") for head in heads])
    steps = np.diff(numbers)
    for index in np.flatnonzero((steps <= 0) | (steps != steps[:1])):
        raise heads[index + 1].error(
            f"frame {numbers[index + 1]} follows frame {numbers[index]}. "
            "Fill the gap, or number the frames evenly if none is missing."
        )


def _read_frame(frame: list[Line], columns: dict[str, list[int]], asf_path: Path) -> np.ndarray:
    pose = np.zeros(sum(map(len, columns.values())))
    seen = set()
    for line in frame[1:]:
        name, *words = line.words
        if name.lower() not in columns:
            raise line.error(
                f"'{asf_path}' has no bone {quoted(name)}. Mend the line, or use the take's own ASF."
            )
        if name.lower() in seen:
            raise line.error(f"'{name}' comes twice in one frame. Is a frame's number missing before it?")
        seen.add(name.lower())
        own = columns[name.lower()]
        pose[own] = line.numbers(words, len(own), f"the bone '{name}'")
    for name, own in columns.items():
        if own and name not in seen:
            raise frame[0].error(
                f"the frame that starts here lacks the bone '{name}' of '{asf_path}'. "
                "Add it, or remove the frame if the file was cut short."
            )
    return pose


def _bone_columns(skeleton: Skeleton) -> dict[str, list[int]]:
    return {
        joint.name.lower(): [column for column, (owner, _) in enumerate(skeleton.channels) if owner == index]
        for index, joint in enumerate(skeleton.joints)
    }


def check_asf_beside(path: Path, acclaim: Acclaim) -> bool:
    """Whether the skeleton of the AMC file `path` has yet to be written. It may not replace a stranger."""
    asf_path = path.with_suffix(".asf")
    if not asf_path.exists():
        return True
    try:
        same = read_asf(asf_path).text == acclaim.asf
    except FileError:
        same = False
    if not same and not path.exists():
        raise FileError(
            f"Cannot write '{path}': its skeleton would replace another, '{asf_path}'. Rename it."
        )
    return not same


def write_amc(
    path: Path, skeleton: Skeleton, acclaim: Acclaim, chunks: Iterable[np.ndarray], fps: float
) -> None:
    """Write chunks of poses, and the skeleton beside them under the same name."""
    needs_asf, columns = check_asf_beside(path, acclaim), _bone_columns(skeleton)
    order = [column for bone in acclaim.bones for column in columns[bone.lower()]]
    lines = (bone.replace("%", "%%") + " %.6f" * len(columns[bone.lower()]) for bone in acclaim.bones)
    template, done = "%d\n" + "\n".join(lines) + "\n", 0
    rate = "" if fps == _CMU_FPS else f"{_RATE} {fps:.9g}\n"
    with replacing(path) as partial:
        with partial.open("w", encoding="utf-8", errors="replace", newline="") as file:
            file.write(f"#!OML:ASF {path.stem}.asf\n:FULLY-SPECIFIED\n{rate}:DEGREES\n")
            for poses in chunks:
                numbers = done + 1 + np.arange(len(poses))
                file.write(format_rows(template, np.column_stack([numbers, poses[:, order]])))
                done += len(poses)
        if needs_asf:
            write_text(path.with_suffix(".asf"), acclaim.asf)
