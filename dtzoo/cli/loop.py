"""`dtzoo loop`: turn a clip into a seamless loop."""

import argparse
import contextlib
import logging
import sys

from dtzoo.cli.console import logged_warnings, plain_errors
from dtzoo.cli.stopping import stoppable, stopping_at_once


def main() -> None:
    options = vars(_parser().parse_args())
    with stopping_at_once():
        from dtzoo.cli.bars import ProgressBars
        from dtzoo.workflows import make_loop
        from dtzoo.workflows.masks import read_mask
    logging.basicConfig(stream=sys.stdout, format="%(message)s", level=logging.INFO, force=True)
    with plain_errors(), stoppable(), logged_warnings(), contextlib.closing(ProgressBars()) as bars:
        options["mask"] = read_mask(options["mask"])
        loop = make_loop(**options, monitor=bars)
    sound = "with" if loop.has_sound else "without"
    print(
        f"Wrote a loop of {loop.frames / loop.fps:.1f} s to {loop.path}: {loop.frames} frames of "
        f"{loop.size[1]}×{loop.size[0]} at {loop.fps:.4g} a second, {sound} sound, "
        f"from frames {loop.used[0]}–{loop.used[1]} of the clip."
    )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description="Turn a clip of water, fire or the like into a seamless loop."
    )
    add, length = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("path", metavar="CLIP", help="a video file, or a folder of frames")
    add("-o", "--output", metavar="FILE", help=".mp4, .webm, .gif or .mkv (CLIP-loop, beside the clip)")
    length("--seconds", metavar="S", help="the length of the loop (the longest good one)")
    length("--frames", metavar="N", help="the length of the loop in frames")
    add("--size", metavar="PIXELS", help="the longer side (the clip's own)")
    add("--start", default=0, help="where in the clip to begin: a frame, or a time such as 2.5s or 0:05 (0)")
    add(
        "--mask",
        metavar="IMAGE",
        help="black where the loop is frozen; `auto` freezes what does not really move",
    )
    add(
        "--steady",
        nargs="?",
        const="true",
        default="auto",
        choices=["auto", "true", "false"],
        type=str.lower,
        help="whether to lock the background (auto: if the camera moves)",
    )
    add("--mute", action="store_true", help="leave out the sound")
    add("--seed", default=0, help="varies a loop that is longer than the clip (0)")
    add("--device", default="auto", help="auto, cpu, cuda or cuda:N (auto)")
    return parser
