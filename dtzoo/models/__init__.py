"""The models. Each lives in the module of its name, where the registry finds it."""

from dtzoo.base.moved import on_demand
from dtzoo.modeling.model import Model
from dtzoo.modeling.registry import create_model, list_models, load, model_class, register_model

__all__ = ["Model", "create_model", "list_models", "load", "model_class", "register_model"]

__getattr__ = on_demand(__name__)
