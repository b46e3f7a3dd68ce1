"""The container behind every file that dtzoo stores: named tensors and a JSON header in one safetensors file.

Nothing in it is code, so opening one runs none. See docs/checkpoints.md for the format.
"""

import json
import zlib
from collections.abc import Mapping
from typing import Any

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save_file
from torch import Tensor

from dtzoo.base.devices import duplicate
from dtzoo.base.errors import CheckpointError
from dtzoo.base.files import PathLike, existing, replacing
from dtzoo.base.version import __version__

FORMAT_VERSION = 2


def write_archive(
    path: PathLike, kind: str, header: Mapping[str, Any], tensors: Mapping[str, Tensor]
) -> None:
    """Store `tensors` and a JSON-serialisable `header`. `kind` names the file, such as "checkpoint"."""
    stored = _unshared(tensors)
    content = {"format_version": FORMAT_VERSION, "kind": kind, "dtzoo_version": __version__, **header}
    text = json.dumps(content)
    with replacing(path) as partial:
        try:
            save_file(stored, partial, metadata={"dtzoo": text, "crc32": _checksum(text, stored)})
        except SafetensorError as error:
            raise OSError(str(error)) from None


def read_archive(path: PathLike, kind: str) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """The header and the CPU tensors of a file that `write_archive` made with the same `kind`."""
    try:
        with safe_open(existing(path), framework="pt") as file:
            metadata = file.metadata() or {}
            header = _header(path, kind, metadata)
            # The copy frees the tensors from the file, which may be overwritten while they live.
            tensors = {name: duplicate(file.get_tensor(name)) for name in file.keys()}  # noqa: SIM118
    except (SafetensorError, OSError, json.JSONDecodeError) as error:
        raise CheckpointError(
            f"'{path}' is not a dtzoo {kind}, or is damaged ({error}). Name a file that dtzoo saved."
        ) from None
    if metadata.get("crc32") != _checksum(metadata["dtzoo"], tensors):
        raise CheckpointError(f"'{path}' is damaged: its checksum does not match. Copy or save it again.")
    return header, tensors


def _header(path: PathLike, kind: str, metadata: Mapping[str, str]) -> dict[str, Any]:
    header = json.loads(metadata.get("dtzoo", "null"))
    if not isinstance(header, dict) or not isinstance(header.get("format_version"), int):
        raise CheckpointError(f"'{path}' is a safetensors file of another program, not a dtzoo {kind}.")
    if header["format_version"] > FORMAT_VERSION:
        raise CheckpointError(
            f"'{path}' has format version {header['format_version']}, and this dtzoo reads up to "
            f"{FORMAT_VERSION}. Upgrade dtzoo to a newer release."
        )
    if header.get("kind") != kind:
        raise CheckpointError(f"'{path}' is a dtzoo {header.get('kind')}, not a {kind}. Check the path.")
    return header


def _unshared(tensors: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """Contiguous CPU tensors with no memory in common, as safetensors demands."""
    stored, seen = {}, set()
    for name, tensor in tensors.items():
        tensor = tensor.detach().cpu().contiguous()
        address = tensor.untyped_storage().data_ptr()
        stored[name] = tensor.clone() if address in seen else tensor
        seen.add(address)
    return stored


def _checksum(header: str, tensors: Mapping[str, Tensor]) -> str:
    crc = zlib.crc32(header.encode())
    for name, tensor in sorted(tensors.items()):
        crc = zlib.crc32(f"{name}{tuple(tensor.shape)}{tensor.dtype}".encode(), crc)
        if tensor.numel():
            flat = tensor.as_strided((tensor.numel(),), (1,))
            crc = zlib.crc32(flat.view(torch.uint8).numpy().data, crc)
    return f"{crc:08x}"
