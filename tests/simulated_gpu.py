"""A pretend accelerator, `simgpu`, for machines without CUDA.

It computes on the CPU but keeps CUDA's rules: no operation may mix devices, use a CPU generator or hand a
tensor to NumPy. That proves placement, not speed or rounding. Importing it changes torch for the whole
process, so only `pytest --device simgpu` does.
"""

import torch
from torch.utils import _pytree as pytree
from torch.utils._python_dispatch import return_and_correct_aliasing
from torch.utils.backend_registration import _setup_privateuseone_for_python_backend

_setup_privateuseone_for_python_backend("simgpu")

aten = torch.ops.aten
DEVICE = torch.device("simgpu", 0)
# CUDA accepts CPU indices, which are the second argument of these.
TAKE_CPU_INDICES = {aten.index, aten.index_put, aten.index_put_, aten._index_put_impl_}
FACTORIES = [
    aten.arange.default,
    aten.arange.start,
    aten.arange.start_step,
    aten.empty.memory_format,
    aten.empty_strided.default,
    aten.eye.default,
    aten.eye.m,
    aten.linspace.default,
    aten.randperm.default,
    aten.tril_indices.default,
    aten.triu_indices.default,
]


class SimulatedTensor(torch.Tensor):
    """Claims to be on `simgpu`, and keeps its numbers in the CPU tensor `host`."""

    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, host):
        tensor = torch.Tensor._make_wrapper_subclass(
            cls,
            host.shape,
            strides=host.stride(),
            storage_offset=host.storage_offset(),
            dtype=host.dtype,
            device=DEVICE,
        )
        # Conjugation and negation are lazy flags, which wrapper and host must agree on.
        torch._C._set_conj(tensor, host.is_conj())
        torch._C._set_neg(tensor, host.is_neg())
        tensor.host = host
        return tensor

    @classmethod
    def __torch_dispatch__(cls, op, types, args=(), kwargs=None):
        return run_on_host(op, *args, **(kwargs or {}))

    # With these two, `Module.to` swaps whole parameters and so keeps `host`.
    def __tensor_flatten__(self):
        return ["host"], None

    @staticmethod
    def __tensor_unflatten__(inner, metadata, size, stride):
        return SimulatedTensor(inner["host"])

    # Assigning to `.data` does not go through the dispatcher.
    @property
    def data(self):
        return self.detach()

    @data.setter
    def data(self, value):
        torch.Tensor.data.__set__(self, value)
        self.host = value.host

    def tolist(self):
        return self.cpu().tolist()

    def __repr__(self):
        return f"SimulatedTensor({self.host!r})"

    def __format__(self, spec):
        return format(self.host, spec)


def check_placement(op, args, kwargs):
    if kwargs.get("generator") is not None:
        raise RuntimeError(f"{op}: a CPU generator was used for a simgpu tensor")
    if op.overloadpacket is aten.copy_:
        return
    operands = (args[0], args[2:]) if op.overloadpacket in TAKE_CPU_INDICES else (args, kwargs)
    for value in pytree.tree_leaves(operands):
        if isinstance(value, torch.Tensor) and not isinstance(value, SimulatedTensor) and value.ndim:
            raise RuntimeError(f"{op}: expected all tensors on simgpu, but one is on {value.device}")


def run_on_host(op, *args, **kwargs):
    if op.overloadpacket is aten._has_compatible_shallow_copy_type:  # Only under a dispatch mode.
        return type(args[0]) is type(args[1])
    check_placement(op, args, kwargs)
    host_args, host_kwargs = pytree.tree_map_only(SimulatedTensor, lambda value: value.host, (args, kwargs))
    target = host_kwargs.get("device")
    leaves = target is not None and target.type != DEVICE.type
    if target is not None and not leaves:
        host_kwargs["device"] = torch.device("cpu")
    # Python dispatch turns lazy conjugation off, which operations such as `pinv` rely on inside.
    with torch._C._SetExcludeDispatchKeyGuard(torch._C.DispatchKey.Conjugate, False):
        result = op(*host_args, **host_kwargs)
    if leaves:
        return result
    if op.overloadpacket is aten.copy_:
        return args[0]
    wrapped = pytree.tree_map_only(torch.Tensor, SimulatedTensor, result)
    return return_and_correct_aliasing(op, args, kwargs, wrapped)


# Factories have no tensor argument to dispatch on, so they need kernels of their own.
LIBRARY = torch.library.Library("aten", "IMPL")
for factory in FACTORIES:
    LIBRARY.impl(factory, lambda *args, op=factory, **kwargs: run_on_host(op, *args, **kwargs), "PrivateUse1")
LIBRARY.impl(
    "_copy_from",
    lambda source, target, non_blocking=False: run_on_host(aten.copy_.default, target, source),
    "PrivateUse1",
)
LIBRARY.impl(
    "_efficientzerotensor",  # Forward-mode derivatives start from it.
    lambda *args, **kwargs: run_on_host(aten.zeros.default, *args, **kwargs),
    "PrivateUse1",
)
