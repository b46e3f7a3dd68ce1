"""A report in GitHub's Markdown."""

import re
from collections.abc import Iterator

from dtzoo.report.runs import printable
from dtzoo.report.sections import Cell, Content, Section


def markdown(title: str, content: Content, chart_file: str) -> str:
    """The text of `report.md`, which shows the chart from `chart_file` and leaves the videos to the page."""
    blocks = [f"# Report on {_code(printable(title))}", content.overview]
    if content.ranking:
        blocks.append("The videos are in [report.html](report.html).")
    for section in (*content.ranking, *content.details):
        body = f"![{section.title}]({chart_file})" if section.has_chart else "\n".join(_table(section))
        blocks += [f"## {section.title}", section.note, body]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _table(section: Section) -> Iterator[str]:
    def line(cells: list[str]) -> str:
        return f"| {' | '.join(cells)} |"

    yield line(list(map(_cell, section.header)))
    yield line(["--:" if numeric else "---" for numeric in section.numeric_columns])
    for row in (*section.rows, *section.footer):
        yield line(list(map(_cell, row)))


def _cell(cell: Cell) -> str:
    text = _code(cell.text).replace("|", r"\|") if cell.foreign else cell.text
    return f"{f'**{text}**' if cell.best else text} {cell.spread}".rstrip()


def _code(text: str) -> str:
    """A code span, in which nothing is markup. Backslashes alone would not stop autolinks or mentions."""
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    padding = " " * ("`" in text)
    return f"{fence}{padding}{text}{padding}{fence}" if text else ""
