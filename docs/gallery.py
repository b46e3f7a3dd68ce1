"""Draw the manual's pictures, and write docs/gallery.md: python docs/gallery.py [loop] [MODEL ...]"""

import sys
import tempfile
from pathlib import Path

import torch
from PIL import Image
from torch import Tensor

import dtzoo
from dtzoo.models import model_class
from dtzoo.samples import fire, handheld, snow, water
from dtzoo.workflows import make_loop

DOCS = Path(__file__).parent
SIZE, LEARNED, SHOWN = (72, 128), 80, 30
SHORTENED = {"neural": {"steps": 400}}  # Arguments for models whose usual fit takes minutes on a CPU.
PAGES = {"mk_gpdm": "gpdm"}

INTRODUCTION = f"""# Gallery

Every model on the same three generated samples: water, fire and snow. Each learned {LEARNED} frames of \
{SIZE[1]}×{SIZE[0]} with its defaults,
unless its caption says otherwise. It then made {LEARNED + SHOWN} frames, of which you see the last {SHOWN}. \
They are not loops, so
each picture jumps when it starts again.

These samples are small and simple, and the pictures are compressed. [Results](results.md) has scores on real
footage. `python docs/gallery.py` draws the pictures and writes this page.

## The samples

![Water, fire and snow](pictures/samples.webp)
"""


def write_picture(name: str, videos: list[Tensor]) -> None:
    """Write `videos` side by side as an animated WebP, which is far smaller than a GIF."""
    first, *rest = (Image.fromarray(frame.permute(1, 2, 0).numpy()) for frame in torch.cat(videos, dim=-1))
    path = DOCS / "pictures" / f"{name}.webp"
    path.parent.mkdir(exist_ok=True)
    first.save(path, save_all=True, append_images=rest, duration=40, loop=0, quality=50, minimize_size=True)
    print(f"{path.name}: {path.stat().st_size // 1000} kB", flush=True)


def before_and_after() -> list[Tensor]:
    """A shaky clip, a white gap, and what `dtzoo loop` makes of the clip with its defaults."""
    clip = handheld(64, (144, 256))
    with tempfile.TemporaryDirectory() as folder:
        dtzoo.write_video(Path(folder, "sea.mkv"), clip)
        loop = dtzoo.read_video(make_loop(Path(folder, "sea.mkv")).path).frames
    return [clip.frames[: len(loop)], torch.full_like(loop[..., :8], 255), loop]


def continued(name: str, clip: Tensor) -> Tensor:
    """Frames from beyond the clip's length, where a model can no longer just play it from the start."""
    model = dtzoo.create_model(name, **SHORTENED.get(name, {})).fit(clip)
    return model.synthesize(len(clip) + SHOWN)[len(clip) :]


def section(name: str) -> str:
    page = PAGES.get(name, name)
    page = page if (DOCS / "models" / f"{page}.md").exists() else "baselines"
    caption = f"{model_class(name).summary()} [More](models/{page}.md)"
    if name in SHORTENED:
        arguments = " ".join(f"{key}={value}" for key, value in SHORTENED[name].items())
        caption += (
            f"\n\nThis fit was cut short with `{arguments}`, so it does not show the model at its best."
        )
    return f"\n## {name}\n\n![Water, fire and snow by {name}](pictures/{name}.webp)\n\n{caption}\n"


if __name__ == "__main__":
    clips = [make(LEARNED, SIZE).frames for make in (water, fire, snow)]
    write_picture("samples", [clip[-SHOWN:] for clip in clips])
    for name in sys.argv[1:] or ["loop", *dtzoo.list_models()]:
        write_picture(
            name, before_and_after() if name == "loop" else [continued(name, clip) for clip in clips]
        )
    drawn = [name for name in dtzoo.list_models() if (DOCS / "pictures" / f"{name}.webp").exists()]
    sections = map(section, sorted(drawn, key=lambda name: name != "quilt"))
    (DOCS / "gallery.md").write_text(INTRODUCTION + "".join(sections), encoding="utf-8")
