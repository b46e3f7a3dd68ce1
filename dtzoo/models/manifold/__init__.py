"""Learning and traversing a nonlinear manifold, after Liu, Lin, Ahuja and Yang (2006)."""

from dtzoo.models.manifold.model import Manifold

__all__ = ["Manifold"]
