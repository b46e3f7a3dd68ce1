"""Files as editors and spreadsheets save them, and files that are broken."""

import contextlib
import re
import warnings

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from dtzoo import DtzooError, DtzooWarning, read_motion
from tests.mocap.takes import AMC, ASF, walk

SAMPLES = {
    "a.bvh": walk(4).text(),
    "a.amc": AMC,
    "a.asf": ASF,
    "a.csv": "time,knee,Höhe\n0.0,1.5,-2.25\n0.1,2.5,1200.5\n0.2,0.125,3\n",
}


def european(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";"))


VARIANTS = {
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode() + b"\x1a",
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank rows": lambda text: text.replace("\n", "\n \n;;\n").encode(),
    "title": lambda text: f"Walk 7, taken on 3.4.2024; second try\n{text}".encode(),
    "decimal commas": lambda text: european(text).encode(),
    "semicolons": lambda text: european(text).replace(" ", ";").encode(),
    "commas": lambda text: re.sub(r" +", ",", text).encode(),
    "padded cells": lambda text: text.replace("\n", ",,\n").encode(),
    "quoted cells": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text).encode(),
    "typeset": lambda text: text.replace(" ", "\xa0").replace("-2", "\u22122").encode(),
}


def read(folder, name, content):
    for sample, text in SAMPLES.items():
        (folder / sample).write_bytes(content if sample == name else text.encode())
    return read_motion(folder / name.replace(".asf", ".amc"))


@pytest.mark.filterwarnings("error::dtzoo.DtzooWarning")
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("name", SAMPLES)
def test_variants_read_the_same(tmp_path, name, variant):
    expected = read(tmp_path, name, SAMPLES[name].encode())
    clip = read(tmp_path, name, VARIANTS[variant](SAMPLES[name]))
    assert torch.equal(clip.frames, expected.frames)
    assert (clip.fps, clip.metadata["columns"]) == (expected.fps, expected.metadata["columns"])


@pytest.mark.parametrize("count", [0, 3, 5, 900])
def test_a_wrong_count_of_frames_draws_a_warning(tmp_path, count):
    text = SAMPLES["a.bvh"]
    with pytest.warns(DtzooWarning, match=f"line 45: {count} frames are promised, but 4 follow"):
        clip = read(tmp_path, "a.bvh", text.replace("Frames: 4", f"Frames: {count}").encode())
    assert torch.equal(clip.frames, read(tmp_path, "a.bvh", text.encode()).frames)


def test_a_code_page_draws_a_warning(tmp_path):
    with pytest.warns(DtzooWarning, match="line 1: the text is not UTF-8"):
        assert read(tmp_path, "a.csv", SAMPLES["a.csv"].encode("cp1252")).metadata["columns"][1] == "Höhe"


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("a.bvh", "HIERARCHY", "<html>", "line 1: there is no HIERARCHY"),
        ("a.bvh", "OFFSET 10 0 0", "OFFSET 10 0", "line 8: OFFSET needs 3 values, but has 2"),
        ("a.bvh", "6 Xposition", "6 Wposition", "line 5: the channel 'Wposition'"),
        ("a.bvh", "6 Xposition", "5 Xposition", "line 5: 5 channels are promised"),
        ("a.bvh", "}\nMOTION", "MOTION", "line 43: expected 'JOINT' or 'End Site' or '}'"),
        ("a.bvh", "0.0333333", "0", "line 46: Frame Time must be above zero"),
        ("a.bvh", " 90.000000", " nan", "line 47: 'nan' in the frame"),
        ("a.bvh", " 90.000000", "", "line 47: the frame needs 21 values, but has 20"),
        ("a.amc", "shin 90", "shin 9O", "line 14: '9O' in the bone 'shin'"),
        ("a.amc", "shin 90", "tail 90", "line 14: .* has no bone 'tail'"),
        ("a.amc", "shin 90\n", "", "line 12: the frame that starts here lacks the bone 'shin'"),
        ("a.amc", "\n3\n", "\n", "line 12: 'root' comes twice"),
        ("a.amc", "\n1\n", "\n", "line 4: a frame's number must come before"),
        ("a.amc", "\n3\n", "\n7\n", "line 12: frame 7 follows frame 2"),
        ("a.asf", "length 3\n", "\n", "line 20: the block that starts here gives no 'length'"),
        ("a.asf", "dof rx\n", "dof l\n", "line 25: 'l' is unsupported"),
        ("a.asf", "0 90 0 XYZ", "0 90 0 XYY", "line 15: expected an order of axes"),
        ("a.asf", "thigh shin", "thigh shin root", "line 30: the bone 'root' already has its place"),
        ("a.asf", "thigh shin", "", "line 21: the bone 'shin' is not joined"),
        ("a.asf", ":hierarchy", "", "line 31: the file ends without a :hierarchy"),
        ("a.csv", "2.5,", "two,", "line 3: column 'knee' holds 'two'"),
        ("a.csv", "0.0,", "#DIV/0!,", "line 2: column 'time' holds '#DIV/0!'"),
        ("a.csv", "0.0,", "about 0,", "line 2: column 'time' holds 'about 0'"),
        ("a.csv", "1200.5", "1,200.5", "line 3: the row has 4 cells"),
        ("a.csv", "time", "\0\1\2", "not a text file"),
    ],
)
def test_an_error_names_the_line(tmp_path, name, old, new, message):
    with pytest.raises(DtzooError, match=f"{name}'.*{message}"):
        read(tmp_path, name, SAMPLES[name].replace(old, new, 1).encode())


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=40)
@given(
    place=st.floats(0, 1),
    length=st.sampled_from([0, 1, 5, 30, 9999]),
    text=st.text('01.,;-e \n"{}:#', max_size=3),
)
def test_damage_gives_finite_frames_or_a_message(tmp_path_factory, name, place, length, text):
    sample = SAMPLES[name]
    at = int(place * len(sample))
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(DtzooError):
        damaged = (sample[:at] + text + sample[at + length :]).encode()
        assert read(tmp_path_factory.getbasetemp(), name, damaged).frames.isfinite().all()
