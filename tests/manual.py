"""The examples in the manual."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
