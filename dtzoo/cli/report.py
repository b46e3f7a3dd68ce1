"""`dtzoo report`: turn a sweep of `dtzoo evaluate` into CSV, Markdown and one HTML page."""

import argparse

from dtzoo.base.files import expand
from dtzoo.cli.console import plain_errors
from dtzoo.cli.stopping import stopping_at_once


def main() -> None:
    parser = argparse.ArgumentParser(description="Turn a sweep into CSV, Markdown and one HTML page.")
    parser.add_argument("sweep", help="the folder of `dtzoo evaluate -m`, or one that holds several")
    parser.add_argument("--output", metavar="FOLDER", help="where to write (the sweep's folder)")
    parser.add_argument(
        "--video-frames", type=int, default=100, metavar="N", help="of each video; 0 leaves them out (100)"
    )
    options = parser.parse_args()
    with stopping_at_once():
        from dtzoo.report import write_report
    with plain_errors():
        summary = write_report(options.sweep, options.output, options.video_frames)
    print(f"{len(summary.done)} of {len(summary.runs)} jobs have scores.")
    print(
        f"Wrote {expand(options.output or options.sweep) / 'report.html'}, with Markdown and CSV beside it."
    )
