"""BVH and ASF/AMC: round trips, kinematics against another reader, and the stationary series."""

import json
import shutil

import numpy as np
import pybvh
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import dtzoo
from dtzoo import Clip, DtzooError, DtzooWarning, read_motion, write_motion
from dtzoo.mocap import check_motion_output
from dtzoo.mocap.angles import follow
from dtzoo.mocap.bvh import read_bvh
from tests.mocap.takes import AMC, ASF, FPS, HIERARCHY, Bvh, channels, walk

pytestmark = pytest.mark.filterwarnings("error::dtzoo.DtzooWarning")


def positions(path):
    """Where the independent reader puts every joint and tip."""
    return pybvh.read_bvh_file(path, warn_on_world_up_disagreement=False).node_positions()


def column(clip, name):
    return clip.frames[:, clip.metadata["columns"].index(name)].numpy()


def round_trip(take, folder):
    """The clip of `take`, after checking that it is written back unchanged."""
    clip = read_motion(take.save(folder / "in.bvh"))
    write_motion(folder / "out.bvh", clip)
    np.testing.assert_allclose(channels(folder / "out.bvh"), take.poses, atol=2e-6)
    return clip


@pytest.fixture
def amc(tmp_path):
    (tmp_path / "07.asf").write_text(ASF)
    (tmp_path / "07_01.amc").write_text(AMC)
    return tmp_path / "07_01.amc"


def test_kinematics_agree_with_another_reader(tmp_path):
    path = Bvh(HIERARCHY, np.random.default_rng(0).uniform(-180, 180, (9, 21))).save(tmp_path / "a.bvh")
    skeleton, poses, fps = read_bvh(path)
    np.testing.assert_allclose(skeleton.place(poses)[0], positions(path), atol=1e-9)
    assert fps == FPS


@given(seed=st.integers(0, 99), n_frames=st.integers(1, 12))
def test_any_poses_are_written_back_as_the_same_figure(tmp_path_factory, seed, n_frames):
    folder = tmp_path_factory.mktemp("poses")
    take = Bvh(HIERARCHY, np.random.default_rng(seed).uniform(-400, 400, (n_frames, 21)))
    write_motion(folder / "out.bvh", read_motion(take.save(folder / "in.bvh")))
    skeleton, poses, _ = read_bvh(folder / "out.bvh")
    np.testing.assert_allclose(skeleton.place(poses)[0], skeleton.place(take.poses)[0], atol=1e-4)


@pytest.mark.parametrize("up", ["y", "z"])
@pytest.mark.parametrize(("turn", "heading"), [(0, 0), (0, 90), (0, 180), (100, 0)])
def test_a_walk_in_any_direction_is_one_stationary_series(tmp_path, turn, heading, up):
    clip = round_trip(walk(240, turn, heading, up), tmp_path)
    strides = clip.frames[2 * FPS : -2 * FPS].reshape(4, FPS, -1)
    assert (strides - strides[0]).abs().max() < 0.5
    assert clip.frames.diff(dim=0).abs().max() < 6
    assert column(clip, "Hips.turn").mean() == pytest.approx(turn / 4, rel=0.02)
    assert column(clip, "Hips.height").std() == pytest.approx(np.degrees(2**0.5 / 90), rel=0.1)


@pytest.mark.parametrize("turn", [0, 60])
def test_a_synthesized_walk_keeps_its_course_on_the_floor(tmp_path, turn):
    clip = read_motion(walk(240, turn).save(tmp_path / "in.bvh"))
    model = dtzoo.create_model("lds").fit(clip.frames, fps=clip.fps)
    like = Clip(model.template, model.fps, json.loads(json.dumps(clip.metadata)))
    write_motion(tmp_path / "out.bvh", model.stream(n_frames=1500), like)
    joints = positions(tmp_path / "out.bvh")
    strides = np.diff(joints[::FPS, 0], axis=0)
    np.testing.assert_allclose(np.hypot(strides[:, 0], strides[:, 2]), 120, rtol=0.1)
    turns = np.diff(np.unwrap(np.arctan2(strides[:, 0], strides[:, 2])))
    assert np.degrees(turns).mean() == pytest.approx(turn, abs=0.1 + 0.03 * turn)
    assert np.abs(joints[..., 1].min(1).mean()) < 6
    assert (joints[:, -1, 1] - joints[:, 0, 1]).min() > 65


def test_the_series_does_not_depend_on_the_unit_of_length(tmp_path):
    take = walk()
    small = Bvh(HIERARCHY, take.poses * np.r_[[0.01] * 3, [1] * 18])
    lines = [line.split() for line in HIERARCHY.splitlines()]
    lines = [
        [words[0], *(f"{w}e-2" for w in words[1:])] if words[0] == "OFFSET" else words for words in lines
    ]
    small = small._replace(hierarchy="".join(" ".join(words) + "\n" for words in lines))
    assert torch.allclose(round_trip(take, tmp_path).frames, round_trip(small, tmp_path).frames, atol=1e-2)


def test_hips_under_a_still_root_carry_the_figure(tmp_path):
    take = walk(turn=50)
    stand = "ROOT Stand\n{\nOFFSET 0 0 0\nCHANNELS 3 Zrotation Yrotation Xrotation\nJOINT Hips"
    poses = np.hstack([np.tile([0, 30, 0], (120, 1)), take.poses])
    clip = round_trip(Bvh(HIERARCHY.replace("ROOT Hips", stand) + "}\n", poses), tmp_path)
    np.testing.assert_allclose(
        column(clip, "Hips.Ztravel"), column(round_trip(take, tmp_path), "Hips.Ztravel")
    )


@pytest.mark.parametrize("low", [-180, 0])
def test_wrapped_angles_become_continuous(tmp_path, low):
    take, swing = walk(), low + 20 * np.sin(np.arange(120) / 5 + 0.1)
    take.poses[:, 18] = (swing - low) % 360 + low
    assert np.ptp(column(round_trip(take, tmp_path), "Back.Zrotation")) == pytest.approx(40, abs=0.1)


def test_a_joint_that_circles_gimbal_lock_stays_small_and_smooth(tmp_path):
    take, phase = walk(), np.arange(120) / 5
    wobble = Rotation.from_rotvec(
        4 * np.column_stack([np.sin(phase), np.cos(phase), 0 * phase]), degrees=True
    )
    take.poses[:, 18:] = (Rotation.from_euler("y", 90, degrees=True) * wobble).as_euler("ZYX", degrees=True)
    assert np.ptp(take.poses[:, 18]) > 300
    assert round_trip(take, tmp_path).frames[:, 18:21].abs().max() < 5


def test_follow_undoes_flips():
    angles = np.linspace([10, 0, -20], [400, 500, 90], 100)
    principal = Rotation.from_euler("ZYX", angles, degrees=True).as_euler("ZYX", degrees=True)
    np.testing.assert_allclose(follow(principal, angles[0]), angles, atol=1e-8)


def test_only_an_added_rest_pose_is_dropped(tmp_path):
    def length(poses):
        return len(read_motion(Bvh(HIERARCHY, poses).save(tmp_path / "a.bvh")).frames)

    poses = walk(30).poses[5:]
    rest = np.r_[poses[0, :3], np.zeros(18)]
    assert length(np.vstack([rest, poses])) == 25
    assert length(np.vstack([poses[15], poses])) == 26  # A jump, but from a real pose.
    assert length(np.linspace(rest, poses[0], 4)) == 4  # At rest, but the motion starts there.


def test_a_part_is_written_where_it_was_and_chunks_change_nothing(tmp_path):
    take = walk(turn=100)
    path = take.save(tmp_path / "in.bvh")
    part = read_motion(path, start=40, frames=50)
    assert torch.equal(part.frames, read_motion(path).frames[40:90])
    write_motion(tmp_path / "out.bvh", (chunk.numpy() for chunk in part.frames.split(7)), part, fps=60)
    np.testing.assert_allclose(channels(tmp_path / "out.bvh"), take.poses[40:90], atol=2e-6)
    assert read_motion(tmp_path / "out.bvh").fps == 60


def test_frames_are_written_from_any_device(tmp_path, device):
    take = walk(9)
    clip = read_motion(take.save(tmp_path / "in.bvh"))
    write_motion(tmp_path / "out.bvh", clip.frames.float().to(device), clip)
    np.testing.assert_allclose(channels(tmp_path / "out.bvh"), take.poses, atol=1e-3)


def test_amc_bones_turn_about_their_own_axes(amc):
    write_motion(amc.with_suffix(".bvh"), read_motion(amc))
    # The thigh's X axis is the skeleton's -Z, so it swings sideways where the shin swings back.
    tips = [[0, 0, 0], [-7.5, 7.5, 1.25], [0, 3, -0.5]]
    np.testing.assert_allclose(positions(amc.with_suffix(".bvh"))[:, -1], tips, atol=1e-5)


def test_amc_is_written_back_with_its_skeleton(amc):
    out = amc.parent / "new" / "walk.amc"
    write_motion(out, read_motion(amc))
    assert out.with_suffix(".asf").read_text() == ASF
    body = (
        out.read_text()
        .partition(":DEGREES")[2]
        .replace(".000000", "")
        .replace("00000", "")
        .replace("0000", "")
    )
    assert body == AMC.partition(":DEGREES")[2]
    write_motion(out, read_motion(amc), fps=50)
    assert (read_motion(amc).fps, read_motion(out).fps) == (120, 50)


def test_amc_in_radians(amc):
    expected = read_motion(amc).frames
    amc.write_text(AMC.replace("DEGREES", "RADIANS").replace(" 90", f" {np.pi / 2}"))
    assert torch.allclose(read_motion(amc).frames, expected)


def test_the_skeleton_is_found_or_asked_for(amc):
    other = amc.with_name("07.asf").rename(amc.with_name("other.ASF"))
    with pytest.warns(DtzooWarning, match=r"other\.ASF"):
        read_motion(amc)
    shutil.copy(other, amc.with_name("third.asf"))
    with pytest.raises(DtzooError, match=r"needs its skeleton.*third\.asf.*07\.asf"):
        read_motion(amc)
    assert len(read_motion(amc, skeleton=other).frames) == 3


def test_impossible_outputs_are_refused_early(amc, tmp_path):
    bvh = read_motion(walk(5).save(tmp_path / "a.bvh"))
    (tmp_path / "taken.asf").write_text(ASF.replace("4.5", "5"))
    for name, like, message in [
        ("x.amc", bvh, "needs an ASF"),
        ("x.bvh", Clip(torch.zeros(0, 3)), "no skeleton"),
        ("x.csv", Clip(torch.zeros(0, 3, 8, 8)), "not a series"),
        ("x.fbx", bvh, "Use one of .bvh"),
        ("taken.amc", read_motion(amc), "would replace another"),
        ("x.bvh", Clip(bvh.frames, 30, {"rig": {}}), "damaged"),
    ]:
        with pytest.raises(DtzooError, match=message):
            check_motion_output(tmp_path / name, like)


@pytest.mark.parametrize("suffix", [".bvh", ".csv", ".npy"])
def test_bad_frames_leave_the_old_file(tmp_path, suffix):
    clip, out = read_motion(walk(5).save(tmp_path / "a.bvh")), tmp_path / f"out{suffix}"
    out.write_text("old")
    good = clip.frames
    for chunks, message in [([good, good * np.nan], "NaN"), ([good[:, 1:]], "21 columns"), ([], "no frames")]:
        with pytest.raises(DtzooError, match=message):
            write_motion(out, chunks, clip)
    assert out.read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("name", ["07_01.bvh", "05_02.bvh"])
def test_cmu_bvh_is_written_back_without_its_t_pose(data, tmp_path, name):
    clip = read_motion(data / "mocap" / name)
    write_motion(tmp_path / name, clip)
    np.testing.assert_allclose(channels(tmp_path / name), channels(data / "mocap" / name)[1:], atol=1e-6)
    assert clip.fps == 120
    assert clip.frames.diff(dim=0).abs().max() < 45


def test_cmu_amc_agrees_with_the_bvh_of_the_same_take(data, tmp_path):
    write_motion(tmp_path / "a.bvh", read_motion(data / "mocap/07_01.amc"))
    ours, theirs = positions(tmp_path / "a.bvh"), positions(data / "mocap/07_01.bvh")[1:]
    # The published conversion leaves out the thorax, so the neck and arms are compared from where they start.
    np.testing.assert_allclose(ours[:, :16], theirs[:, :16], atol=1e-3)
    np.testing.assert_allclose(
        ours[:, 16:24] - ours[:, 16:17], theirs[:, 16:24] - theirs[:, 16:17], atol=1e-3
    )
    np.testing.assert_allclose(
        ours[:, 29:33] - ours[:, 16:17], theirs[:, 29:33] - theirs[:, 16:17], atol=1e-3
    )


@pytest.mark.parametrize(("sway", "share"), [(1e-4, 0), (2, 0), (1e-4, 0.5)], ids=["jitter", "sway", "both"])
def test_a_walk_goes_on_when_the_hips_travel_under_a_root_that_moves(tmp_path, sway, share):
    take, random = walk(120), np.random.default_rng(0)
    above = "\n".join(["ROOT Reference", *HIERARCHY.splitlines()[2:5]])
    hierarchy = HIERARCHY.replace("ROOT Hips", f"{above}\nJOINT Hips") + "}\n"
    root = sway * random.normal(size=(120, 6)) * [1, 1, 1, 0.01, 0.01, 0.01]
    root[:, [0, 2]] += share * take.poses[:, [0, 2]]
    hips = take.poses.copy()
    hips[:, [0, 2]] *= 1 - share
    clip = round_trip(Bvh(hierarchy, np.hstack([root, hips]).round(6)), tmp_path)
    write_motion(tmp_path / "long.bvh", dtzoo.create_model("lds").fit(clip.frames).synthesize(600), clip)
    takes = (read_bvh(tmp_path / name) for name in ("in.bvh", "long.bvh"))
    real, made = (np.diff(skeleton.place(poses)[0][:, 1], axis=0) for skeleton, poses, _ in takes)
    assert np.linalg.norm(made.mean(0) - real.mean(0)) < 0.1 * np.linalg.norm(real.mean(0))
    assert np.abs(made).max() < 2 * np.abs(real).max()
