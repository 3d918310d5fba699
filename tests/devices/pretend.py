"""A second device, made of fake tensors that do hold values.

Like a GPU's, they refuse to meet tensors on the CPU or to become numpy arrays. So whole stages can
run on them, and a tensor that was left behind raises. So does an operation that CUDA refuses under
`trainer.deterministic`.
"""

import re
from contextlib import contextmanager

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

DEVICE = torch.device("meta")
aten = torch.ops.aten
INDEXING = (
    aten.index.Tensor,
    aten.index_put_.default,
    aten.index_put.default,
    aten._index_put_impl_.default,
)
# From the documentation of `torch.use_deterministic_algorithms`.
NONDETERMINISTIC = re.compile(
    r"(avg_pool3d|_?adaptive_(avg|max)_pool\dd|fractional_max_pool\dd|reflection_pad\dd|_ctc_loss"
    r"|upsample_(bi|tri)?(linear|cubic)\dd|grid_sampler_\dd|_embedding_bag)_backward\..*"
    r"|(max_unpool\dd|nll_loss(2d)?_forward|put_?|histc)\..*|(nan)?median\.dim.*"
)


def is_nondeterministic(operation, arguments):
    if operation is aten.bincount.default:
        return len(arguments) > 1 and arguments[1] is not None
    if operation in (aten.scatter_reduce.two, aten.scatter_reduce_.two):
        return arguments[4] == "prod"
    return bool(NONDETERMINISTIC.fullmatch(operation.__name__))


class Pretend(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, values):
        layout = {"strides": values.stride(), "storage_offset": values.storage_offset()}
        return cls._make_wrapper_subclass(
            cls, values.shape, dtype=values.dtype, device=DEVICE, **layout
        )

    def __init__(self, values):
        self.held = values

    def __repr__(self):
        return f"Pretend({self.held})"

    def tolist(self):
        return self.held.tolist()

    @classmethod
    def __torch_dispatch__(cls, operation, types, arguments=(), options=None):
        options = dict(options or {})
        tensors = [leaf for leaf in tree_leaves((arguments, options)) if torch.is_tensor(leaf)]
        there = any(isinstance(tensor, Pretend) for tensor in tensors)
        if operation in INDEXING and isinstance(arguments[0], Pretend):
            tensors = [arguments[0], *arguments[2:3]]  # Indices may come from the CPU.
        left = [tensor for tensor in tensors if not isinstance(tensor, Pretend) and tensor.ndim > 0]
        if there and left and operation is not aten.copy_.default:
            raise RuntimeError(f"{operation} was given tensors on two devices")
        if there and is_nondeterministic(operation, arguments):
            raise RuntimeError(f"{operation} has no deterministic implementation on CUDA")
        if options.get("device") is not None:
            there, options["device"] = options["device"].type == DEVICE.type, torch.device("cpu")
        plain = tree_map_only(Pretend, lambda tensor: tensor.held, (arguments, options))
        result = operation(*plain[0], **plain[1])
        if plain[0] and result is plain[0][0]:
            return arguments[0]
        return tree_map_only(torch.Tensor, Pretend, result) if there else result


class _Factories(TorchDispatchMode):
    def __torch_dispatch__(self, *call, **options):
        return Pretend.__torch_dispatch__(*call, **options)


class _Literals(TorchFunctionMode):
    """Torch would make tensors of lists for the meta device without their values."""

    def __torch_function__(self, function, types, arguments=(), options=None):
        options = dict(options or {})
        if function is torch.Tensor.new_tensor:
            options = {"dtype": arguments[0].dtype, "device": arguments[0].device, **options}
            function, arguments = torch.tensor, arguments[1:]
        if function in (torch.tensor, torch.as_tensor) and (device := options.pop("device", None)):
            return function(*arguments, **options).to(device)
        if function in (torch.Tensor.__getitem__, torch.Tensor.__setitem__):
            index = arguments[1] if isinstance(arguments[1], tuple) else (arguments[1],)
            index = tuple(torch.tensor(i) if isinstance(i, list) else i for i in index)
            arguments = arguments[0], index, *arguments[2:]
        return function(*arguments, **options)


@contextmanager
def pretending():
    """The modes belong to one thread, so torch is kept to that."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with _Literals(), _Factories():
            yield DEVICE
    finally:
        torch.set_num_threads(threads)
