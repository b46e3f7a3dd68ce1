"""The models. Each lives in the module of its name, where the registry finds it."""

from dtzoo.models.core.base import Model
from dtzoo.models.core.registry import create_model, list_models, load, model_class, register_model

__all__ = ["Model", "create_model", "list_models", "load", "model_class", "register_model"]
