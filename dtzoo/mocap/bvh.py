"""Biovision Hierarchy files: a skeleton, then one line of channels for each frame."""

import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import get_args

import numpy as np

from dtzoo.base.files import replacing
from dtzoo.io.tables.text import MEND, Line, format_rows, quoted, rate_of, read_lines
from dtzoo.mocap.angles import follow
from dtzoo.mocap.skeleton import ZERO, Channel, Joint, Skeleton, Take

_CHANNELS: dict[str, Channel] = {channel.upper(): channel for channel in get_args(Channel)}
_POSITION: list[Channel] = ["Xposition", "Yposition", "Zposition"]
_ROTATION: list[Channel] = ["Zrotation", "Yrotation", "Xrotation"]
# Braces and keywords usually have a line each, but need not.
_STATEMENT_START = re.compile(r"(?=[{}])|(?<=[{}])|(?<=\s)(?=(?:OFFSET|CHANNELS|JOINT|End Site)\s)")


def read_bvh(path: Path) -> Take:
    lines = [line for line in read_lines(path) if not line.text.lstrip().startswith(("#", "//"))]
    lines = lines or read_lines(path)
    hierarchy = _find(lines, "HIERARCHY", lines[0], "there is no HIERARCHY line, so this is not a BVH file.")
    motion = _find(lines, "MOTION", lines[-1], "the file ends without a MOTION line.")
    skeleton = _read_hierarchy(lines[hierarchy + 1 : motion], lines[motion])
    if len(lines) < motion + 4:
        raise lines[-1].error("the file ends before its first frame. Export it again.")
    count_line, time_line, *rows = lines[motion + 1 :]
    count = count_line.whole(" ".join(_setting(count_line, "Frames")), "the number of frames")
    [period] = time_line.numbers(_setting(time_line, "Frame Time"), 1, "Frame Time")
    if period < 1e-9:
        raise time_line.error(f"Frame Time must be above zero: 0.0083333 for 120 frames a second. {MEND}")
    poses = np.array([row.numbers(row.words, len(skeleton.channels), "the frame") for row in rows])
    if count != len(rows):
        count_line.warn(
            f"{count} frames are promised, but {len(rows)} follow, up to line {rows[-1].number}. "
            "Those are read. If the file was cut short, copy it again."
        )
    return Take(skeleton, poses, rate_of(period))


def _find(lines: list[Line], keyword: str, blamed: Line, problem: str) -> int:
    for index, line in enumerate(lines):
        if [word.upper() for word in line.words] == [keyword]:
            return index
    raise blamed.error(f"{problem} Export it again.")


def _setting(line: Line, name: str) -> list[str]:
    key, _, value = " ".join(line.words).partition(":")
    if key.strip().lower() != name.lower():
        raise line.error(f"expected '{name}:', but found {quoted(line.text)}. {MEND}")
    return value.split()


def _read_hierarchy(lines: list[Line], end: Line) -> Skeleton:
    statements = (line._replace(text=text) for line in lines for text in _STATEMENT_START.split(line.text))
    rest = iter([*(statement for statement in statements if statement.words), end])
    joints: list[Joint] = []
    nested: list[int] = []  # The joints whose braces are open.
    while (line := next(rest)) is not end or nested:
        allowed = ["ROOT"]
        if nested:
            allowed = ["JOINT", "End Site", "}"] if joints[nested[-1]].name else ["}"]
        if _expect(line, *allowed) == "}":
            nested.pop()
        else:
            joints.append(_read_joint(line, rest, nested[-1] if nested else -1))
            nested.append(len(joints) - 1)
    if not any(joint.channels for joint in joints):
        raise end.error("no joint with channels comes before MOTION. Export the file again.")
    return Skeleton(joints=joints)


def _read_joint(head: Line, rest: Iterator[Line], parent: int) -> Joint:
    """A joint's name, opening brace, offset and channels."""
    _expect(next(rest), "{")
    _expect(line := next(rest), "OFFSET")
    x, y, z = line.numbers(line.words[1:], 3, "OFFSET")
    if head.words[0].upper() == "END":
        return Joint(name="", parent=parent, offset=(x, y, z))
    _expect(line := next(rest), "CHANNELS")
    count, names = line.whole("".join(line.words[1:2]), "the number of channels"), line.words[2:]
    if count != len(names):
        raise line.error(f"{count} channels are promised, but {len(names)} are named. {MEND}")
    for index, name in enumerate(names):
        if name.upper() not in _CHANNELS or name.upper() in map(str.upper, names[:index]):
            known = ", ".join(_CHANNELS.values())
            raise line.error(f"the channel {quoted(name)} is unknown or repeated. Use any of {known} once.")
    channels = [_CHANNELS[name.upper()] for name in names]
    return Joint(name=" ".join(head.words[1:]) or "joint", parent=parent, offset=(x, y, z), channels=channels)


def _expect(line: Line, *keywords: str) -> str:
    for keyword in keywords:
        if line.words[0].upper() == keyword.split()[0].upper():
            return keyword
    wanted = " or ".join(f"'{keyword}'" for keyword in keywords)
    raise line.error(f"expected {wanted}, but found {quoted(line.text)}. {MEND}")


def write_bvh(path: Path, skeleton: Skeleton, chunks: Iterable[np.ndarray], fps: float) -> None:
    """Write chunks of poses. Those of an ASF skeleton are converted."""
    if skeleton.fixed_axes:
        source, skeleton = skeleton, _with_bvh_channels(skeleton)
        chunks = _convert(chunks, source, skeleton)
    row, count = " ".join(["%.6f"] * len(skeleton.channels)) + "\n", 0
    # The header holds the number of frames, which a stream does not know until it ends.
    with replacing(path) as partial, tempfile.TemporaryFile(dir=partial.parent) as rows:
        for poses in chunks:
            rows.write(format_rows(row, poses).encode())
            count += len(poses)
        header = [*_hierarchy_lines(skeleton), "MOTION", f"Frames: {count}", f"Frame Time: {1 / fps:.9f}", ""]
        rows.seek(0)
        with partial.open("wb") as file:
            file.write("\n".join(header).encode())
            shutil.copyfileobj(rows, file)


def _hierarchy_lines(skeleton: Skeleton) -> Iterator[str]:
    yield "HIERARCHY"
    nested: list[int] = []
    following = [joint.parent for joint in skeleton.joints[1:]] + [-1]
    for index, (joint, next_parent) in enumerate(zip(skeleton.joints, following, strict=True)):
        indent = "\t" * len(nested)
        yield indent + (f"{'JOINT' if nested else 'ROOT'} {joint.name}" if joint.name else "End Site")
        yield indent + "{"
        yield format_rows(indent + "\tOFFSET %.6f %.6f %.6f", np.array([joint.offset]))
        if joint.name:
            yield " ".join([f"{indent}\tCHANNELS {len(joint.channels)}", *joint.channels])
        nested.append(index)
        while nested and nested[-1] != next_parent:
            nested.pop()
            yield "\t" * len(nested) + "}"


def _with_bvh_channels(skeleton: Skeleton) -> Skeleton:
    """The same bones with three angles at every joint, which is all that many programs accept."""
    joints = []
    for joint in skeleton.joints:
        channels = _POSITION + _ROTATION if joint.parent < 0 else _ROTATION
        joints.append(joint.model_copy(update={"channels": channels if joint.name else [], "axes": ZERO}))
    return Skeleton(joints=joints)


def _convert(chunks: Iterable[np.ndarray], source: Skeleton, target: Skeleton) -> Iterator[np.ndarray]:
    previous = {index: np.zeros(3) for index, joint in enumerate(target.joints) if joint.name}
    for poses in chunks:
        columns = [source.position(0, poses)]
        for index in previous:
            columns.append(follow(target.angles(index, source.rotation(index, poses)), previous[index]))
            previous[index] = columns[-1][-1]
        yield np.hstack(columns)
