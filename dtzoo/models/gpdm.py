"""The Gaussian process dynamical model of Wang, Fleet and Hertzmann, as Zhu et al. (2016) compare with it."""

from dtzoo.base.checks import Count, NonNegative
from dtzoo.modeling.registry import register_model
from dtzoo.models.mk_gpdm.model import MultiKernelGPDM, Order, Slack


@register_model("gpdm")
class GPDM(MultiKernelGPDM):
    """`mk_gpdm` with linear + RBF dynamics and no penalty on their weights. The arguments mean the same."""

    def __init__(
        self,
        n_states: Count | None = None,
        order: Order = 1,
        rounds: Count | None = None,
        path_steps: Count = 20,
        temperature: NonNegative = 1.0,
        leash: Slack = "auto",
        residuals: bool = True,
        local: bool = True,
        wander: NonNegative = 0.2,
        restore: bool = True,
    ) -> None:
        super().__init__(
            n_states=n_states,
            kernels=("linear", "rbf"),
            order=order,
            rounds=rounds,
            path_steps=path_steps,
            weight_penalty=0.0,
            temperature=temperature,
            leash=leash,
            residuals=residuals,
            local=local,
            wander=wander,
            restore=restore,
        )
