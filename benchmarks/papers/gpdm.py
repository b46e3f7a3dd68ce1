"""The comparison of Zhu et al. (2016): fit 250 grey frames of 160×120, and make 500 from the last.

The paper judges by eye. Here the models are ranked by the scorecard's cost, without `novelty`, since the
protocol leaves no frames unseen.
"""

import functools
import statistics
from typing import Any

import dtzoo
from benchmarks.experiments import configured
from benchmarks.measure import record, standard_clips
from dtzoo.metrics import cost, is_alive, scorecard

MODELS = ("lds", "fft_lds", "hosvd", "gpdm", "mk_gpdm")
# The paper gives the GPs' sizes. The linear models get the 50 states of Doretto (2002).
PAPER_SIZES = {"lds": 50, "fft_lds": 50, "hosvd": 50, "gpdm": 3, "mk_gpdm": 20}


def published(name: str, n_states: int) -> dict[str, Any]:
    """The arguments that make a model its paper's algorithm."""
    if name.endswith("gpdm"):
        paper = configured("zhu2016").arguments
        return {key: paper[key] for key in ("rounds", "temperature", "leash", "residuals")} | {
            "n_states": n_states
        }
    return {"n_states": n_states, "estimator": "least_squares"} | ({"ar_order": 1} if name == "lds" else {})


def main() -> None:
    clips = standard_clips()

    @functools.cache
    def scores(name: str, n_states: int | None) -> list[dict[str, float]]:
        model = dtzoo.create_model(name, **(published(name, n_states) if n_states else {}))
        return [scorecard(model.fit(clip).synthesize(500, history=clip), clip) for clip in clips.values()]

    rows = []
    for setting, sizes in {
        "published": PAPER_SIZES,
        "20 states": dict.fromkeys(MODELS, 20),
        "defaults": {},
    }.items():
        for name in MODELS:
            cards = scores(name, sizes.get(name))
            medians = {key: statistics.median(card[key] for card in cards) for key in ("detail", "motion")}
            totals = {"alive": sum(map(is_alive, cards)), "cost": statistics.median(map(cost, cards))}
            rows.append({"setting": setting, "model": name, **medians, **totals})
    record("gpdm_ranking", rows)


if __name__ == "__main__":
    main()
