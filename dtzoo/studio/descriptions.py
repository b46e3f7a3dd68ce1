"""The models and their sliders, for a person who has not met the field."""

from typing import Any

from dtzoo.modeling.model import Model, Slider

# A few words for the menu, and what to expect. The page lists them in this order.
_MODELS = {
    "quilt": (
        "sharp, the best for most clips",
        "Replays parts of the picture out of step, and hides the joins. It stays as sharp as your clip.",
    ),
    "neural": (
        "invents new motion, slowly",
        "Trains a small network that draws new waves and flames. Learning takes minutes, so keep it small.",
    ),
    "spectral": (
        "a tiling texture of any size",
        "Makes new grain and ripple that tile without a seam. Crop to water or grass first: shapes are lost.",
    ),
    "lds": (
        "the most sliders",
        "Learns at once, and can run backwards or change colour. Outlines that move turn to ghosts.",
    ),
    "movetons": (
        "snow, birds and sparks",
        "Follows small things over a still background, and makes new ones. You can steer them.",
    ),
    "video_texture": (
        "replays whole frames",
        "Plays your clip, and fades to a similar moment now and then. It is sharp, but it repeats.",
    ),
    "phase_space": (
        "walks and signals",
        "Finds moments like the present one, and does what came next. It suits motion that has a rhythm.",
    ),
    "manifold": (
        "flags and walks",
        "Maps the poses in your clip, and travels between them. It stays close to the original.",
    ),
    "gpdm": ("smooth rhythms", "Learns a smooth path through your clip. It is slower, and a little soft."),
    "mk_gpdm": ("smooth rhythms, tuned", "Like gpdm, but it also learns what kind of motion it sees."),
    "fft_lds": ("for comparison", "Like lds, on the strongest ripples alone. It is softer."),
    "hosvd": ("for comparison", "Like lds, in a smaller file. It is a little softer."),
    "closed_loop_lds": ("for comparison", "Like lds, but it steers back to real frames to stay sharper."),
    "kernel_dt": ("for comparison", "Like lds, but it blends similar real frames. It is soft."),
    "kernel_ridge": ("for comparison", "Predicts each frame from the last. It mostly replays your clip."),
    "star": ("for comparison", "Predicts each pixel from its neighbours. It knows flicker, but no shapes."),
}
_SLIDERS = {
    "speed": "How fast it plays. 1 is the clip's own pace.",
    "intensity": "How strongly things move. 0 is a still picture.",
    "scales": "The strength of broad, middling and fine movement.",
    "gains": "A factor on the light of each colour.",
    "variety": "Higher lets parts play out of step. It repeats less, but may tear shapes.",
    "birth_rate": "How many new particles appear.",
    "direction": "Turns their flight, in degrees.",
    "sketch": "Draws them as strokes of a pen.",
}


def describe_model(cls: type[Model[Any]]) -> dict[str, Any]:
    """A model that is not listed here, such as an outside author's, speaks through its docstring."""
    tagline, summary = _MODELS.get(cls.name, ("", cls.summary().replace("`", "")))
    place = list(_MODELS).index(cls.name) if cls.name in _MODELS else len(_MODELS)
    return {
        "name": cls.name,
        "tagline": tagline,
        "summary": summary,
        "place": place,
        "series": cls.takes_series,
    }


def describe_slider(slider: Slider) -> dict[str, Any]:
    backwards = " Below 0 it runs backwards." * (slider.control == "speed" and slider.low < 0)
    return {**vars(slider), "help": _SLIDERS.get(slider.control, "") + backwards}
