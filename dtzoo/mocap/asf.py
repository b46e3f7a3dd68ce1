"""Acclaim skeleton files, which give the bones that an AMC file moves."""

import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from dtzoo.base.errors import DtzooWarning, FileError
from dtzoo.io.tables.text import MEND, Line, quoted, read_lines
from dtzoo.mocap.skeleton import Channel, Joint, Skeleton, Vector

_ROTATIONS: dict[str, Channel] = {"rx": "Xrotation", "ry": "Yrotation", "rz": "Zrotation"}
_POSITIONS: dict[str, Channel] = {"tx": "Xposition", "ty": "Yposition", "tz": "Zposition"}


class Asf(NamedTuple):
    skeleton: Skeleton
    degrees: bool  # Or radians.
    text: str


class _Block:
    """Lines that each give one property, such as those of a bone."""

    def __init__(self, head: Line, lines: list[Line]) -> None:
        self.head = head
        self.lines = {line.words[0].lower(): line for line in lines}

    def __getitem__(self, key: str) -> Line:
        if key not in self.lines or len(self.lines[key].words) < 2:
            raise self.head.error(f"the block that starts here gives no '{key}'. Add it.")
        return self.lines[key]

    def numbers(self, key: str, count: int) -> np.ndarray:
        return np.array(self[key].numbers(self[key].words[1:], count, key))


def find_asf(amc: Path) -> Path:
    """The skeleton beside an AMC file: for 07_01.amc, 07_01.asf, then 07.asf, then the only one there is."""
    beside = sorted(path for path in amc.parent.glob("[!.]*.[aA][sS][fF]"))
    names = [amc.stem, *(amc.stem[: gap.start()] for gap in reversed(list(re.finditer(r"[-_ .]", amc.stem))))]
    if named := [path for name in names for path in beside if path.stem.lower() == name.lower()]:
        return named[0]
    if len(beside) != 1:
        others = f" It could be any of {', '.join(path.name for path in beside[:6])}." if beside else ""
        raise FileError(
            f"'{amc}' needs its skeleton.{others} Put it beside the file as '{names[-1]}.asf', "
            "or name it with `skeleton`."
        )
    warnings.warn(
        f"No skeleton is named after '{amc}', so '{beside[0].name}' is used. "
        "If it is not the right one, name that with `skeleton`.",
        DtzooWarning,
        stacklevel=2,
    )
    return beside[0]


def without_comments(lines: list[Line]) -> list[Line]:
    stripped = (line._replace(text=line.text.partition("#")[0]) for line in lines)
    return [line for line in stripped if line.words]


def read_asf(path: Path) -> Asf:
    lines = read_lines(path)
    sections = _sections(lines)
    units = _Block(*sections.get(":units", (lines[0], [])))
    degrees = "angle" not in units.lines or not units["angle"].words[1].lower().startswith("rad")
    root, bones = _Block(*sections[":root"]), _bones(sections[":bonedata"][1])
    children = _children(sections[":hierarchy"][1], bones)
    joints = [_root_joint(root, degrees)]
    # A bone turns about its start, which is the end of its parent.
    waiting = [(name, 0, np.zeros(3)) for name in reversed(children["root"])]
    while waiting:
        name, parent, offset = waiting.pop()
        bone = bones.pop(name)
        joints.append(_bone_joint(bone, parent, offset, degrees))
        span = bone.numbers("direction", 3) * bone.numbers("length", 1)
        waiting += [(child, len(joints) - 1, span) for child in reversed(children[name])]
        if not children[name]:
            joints.append(Joint(name="", parent=len(joints) - 1, offset=span.tolist()))
    for name, bone in bones.items():
        raise bone["name"].error(f"the bone '{name}' is not joined to the root. Add it to :hierarchy.")
    text = "".join(line.text + "\n" for line in lines)
    return Asf(Skeleton(joints=joints, fixed_axes=True), degrees, text)


def _sections(lines: list[Line]) -> dict[str, tuple[Line, list[Line]]]:
    sections: dict[str, tuple[Line, list[Line]]] = {}
    body: list[Line] = []
    for line in without_comments(lines):
        if line.words[0].startswith(":"):
            sections[line.words[0].lower()] = (line, body := [])
        else:
            body.append(line)
    for name in (":root", ":bonedata", ":hierarchy"):
        if name not in sections:
            raise lines[-1].error(f"the file ends without a {name} section. Use a whole ASF file.")
    return sections


def _bones(lines: list[Line]) -> dict[str, _Block]:
    bones: dict[str, _Block] = {}
    block: list[Line] = []
    for line in lines:
        keyword = line.words[0].lower()
        if (keyword == "begin") == bool(block):
            raise line.error(
                f"expected '{'end' if block else 'begin'}', but found {quoted(line.text)}. {MEND}"
            )
        block.append(line)
        if keyword == "end":
            bone, block = _Block(block[0], block), []
            name = bone["name"].words[1].lower()
            if name in bones or name == "root":
                raise bone["name"].error(f"there is already a bone '{name}'. Rename one.")
            bones[name] = bone
    if block:
        raise block[0].error("the bone that starts here has no 'end'. Add it.")
    return bones


def _children(lines: list[Line], bones: dict[str, _Block]) -> dict[str, list[str]]:
    children: dict[str, list[str]] = {name: [] for name in ("root", *bones)}
    placed = {"root"}
    for line in lines:
        parent, *names = (word.lower() for word in line.words)
        if parent in ("begin", "end") and not names:
            continue
        for name in (parent, *names):
            if name not in children:
                raise line.error(f"there is no bone {quoted(name)} in :bonedata. {MEND}")
        for name in names:
            if name in placed:
                raise line.error(f"the bone '{name}' already has its place in the hierarchy. {MEND}")
            placed.add(name)
        children[parent] += names
    return children


def _root_joint(root: _Block, degrees: bool) -> Joint:
    return Joint(
        name="root",
        parent=-1,
        offset=root.numbers("position", 3).tolist(),
        channels=_channels(root["order"], _POSITIONS | _ROTATIONS),
        axes=_axes(root["axis"], root.numbers("orientation", 3).tolist(), degrees),
    )


def _bone_joint(bone: _Block, parent: int, offset: np.ndarray, degrees: bool) -> Joint:
    axis = bone["axis"]
    return Joint(
        name=bone["name"].words[1],
        parent=parent,
        offset=offset.tolist(),
        channels=_channels(bone.lines["dof"], _ROTATIONS) if "dof" in bone.lines else [],
        axes=_axes(axis, axis.numbers(axis.words[1:-1], 3, "axis, before its order,"), degrees),
    )


def _channels(line: Line, known: dict[str, Channel]) -> list[Channel]:
    names = [word.lower() for word in line.words[1:]]
    for name in names:
        if name not in known or names.count(name) > 1:
            raise line.error(
                f"{quoted(name)} is unsupported or repeated. Use any of {', '.join(known)} once."
            )
    return [known[name] for name in names]


def _axes(line: Line, angles: list[float], degrees: bool) -> Vector:
    """The rotation vector of `angles` about X, Y and Z, applied in the order with which `line` ends."""
    order = line.words[-1].lower()
    if sorted(order) != ["x", "y", "z"]:
        raise line.error(f"expected an order of axes such as XYZ, but found {quoted(order)}. {MEND}")
    ordered = [angles["xyz".index(axis)] for axis in order]
    return tuple(Rotation.from_euler(order, ordered, degrees=degrees).as_rotvec().tolist())
