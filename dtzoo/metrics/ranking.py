"""From a scorecard to one verdict and one number."""

import math
from collections.abc import Mapping

_USUAL_DRIFT = 0.5
_REPLAY_COST = 0.25  # A replay looks right, so it costs less than a smear.
_TEAR_COST = 2  # A torn wheel must cost far more than a replayed one.
_LARGEST_RATIO = 100  # So that one frozen run cannot swamp a mean.


def is_alive(scores: Mapping[str, float]) -> bool:
    """Whether a synthesis has neither frozen, blurred away, turned to noise nor wandered off.

    Args:
        scores: What `scorecard` returned.

    Returns:
        Whether `detail` (for a series, `spread`) and `motion` lie in 0.4–1.5, and `drift` is under 1.

    Examples:
        >>> import dtzoo
        >>> dtzoo.metrics.is_alive({"detail": 0.9, "motion": 0.1, "drift": 0.2})
        False
    """
    contrast = scores["detail" if "detail" in scores else "spread"]
    return 0.4 <= contrast <= 1.5 and 0.4 <= scores["motion"] <= 1.5 and scores["drift"] < 1


def cost(scores: Mapping[str, float]) -> float:
    """A scorecard as one number to minimise.

    Args:
        scores: What `scorecard` returned.

    Returns:
        The sum of its faults, less what is `excused`. Unseen real footage costs 0, which is the least.

    Examples:
        >>> import dtzoo
        >>> from dtzoo.metrics import cost, scorecard
        >>> video = dtzoo.samples.water(24, size=(24, 32)).frames
        >>> model = dtzoo.create_model("lds").fit(video)
        >>> frozen = model.edit(speed=0)
        >>> cost(scorecard(model.synthesize(48), video)) < cost(scorecard(frozen.synthesize(48), video))
        True
    """
    return max(sum(map(abs, faults(scores).values())) - scores.get("excused", 0), 0)


def faults(scores: Mapping[str, float]) -> dict[str, float]:
    """How far each score lies from its ideal. Where it can err both ways, too little is negative."""
    found: dict[str, float] = {}
    for name, value in scores.items():
        log = math.log(min(max(value, 1 / _LARGEST_RATIO), _LARGEST_RATIO))
        match name:
            case "detail" | "spread" | "motion" | "crispness":
                found[name] = log
            case "jump":
                found[name] = max(log, 0)
            case "drift":
                found[name] = max(value - _USUAL_DRIFT, 0)
            case "freshness" | "reach":
                found[name] = max(1 - value, 0)
            case "novelty":
                found[name] = _REPLAY_COST * max(1 - value, 0)
            case "tear":
                found[name] = _TEAR_COST * value
            case "patch" | "learned":
                found[name] = value
    return found


def excused(scores: Mapping[str, float], unseen_scores: Mapping[str, float]) -> float:
    """The part of the faults of `scores` that unseen footage has too, in the same score and direction."""
    real = faults(unseen_scores)
    pairs = ((fault, real.get(name, 0)) for name, fault in faults(scores).items())
    return sum(min(abs(ours), abs(theirs)) for ours, theirs in pairs if ours * theirs > 0)
