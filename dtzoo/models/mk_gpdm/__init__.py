"""The multi-kernel Gaussian process dynamical model of Zhu et al. (2016)."""

from dtzoo.models.mk_gpdm.model import MultiKernelGPDM

__all__ = ["MultiKernelGPDM"]
