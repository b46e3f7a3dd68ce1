"""The contract that every model keeps, and the parts that several models share."""

from dtzoo.base.moved import on_demand

__getattr__ = on_demand("dtzoo.models.core")  # `dtzoo.models.core.base` and the like lead here.
