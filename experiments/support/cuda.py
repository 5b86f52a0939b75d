"""Programs for an A100, compiled by XLA's CUDA back end, which needs no card. Their kernels are counted, never run."""

import importlib.util
import math
import os
import re
import shutil
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass
from functools import cache
from typing import Any, NamedTuple

import jax
from jax.experimental import topologies

LAUNCH_SECONDS = 3e-6  # The model charges this for each kernel, and for each array that is copied to or from the card.
WAIT_SECONDS = 15e-6  # The model charges this each time that the host waits for the card.
CARD_BYTES_PER_SECOND = 1.5e12  # Kernels reach about three quarters of the memory's nominal bandwidth.
BUS_BYTES_PER_SECOND = 12e9  # Copies from pageable host memory reach about this rate.
REQUIREMENTS = "the packages jax-cuda13-pjrt and jax-cuda13-plugin in JAX's version, and ptxas on the PATH"

_A100 = {
    "cuda_compute_capability": "{ major: 8 }",
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "registers_per_core_limit": 2**16,
    "registers_per_block_limit": 2**16,
    "shared_memory_per_block": 48 << 10,
    "shared_memory_per_block_optin": 163 << 10,
    "shared_memory_per_core": 164 << 10,
    "l2_cache_size": 40 << 20,
    "device_memory_size": 80 << 30,
    "memory_bandwidth": 2039 * 10**9,
}
_NO_KERNEL = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "after-all", "opt-barrier"}
_PARTIAL_READS = {"dynamic-slice", "slice", "gather"}


@dataclass(frozen=True)
class Cost:
    """What some work asks of a card. The counts are exact, and only `seconds` is a model.

    Attributes:
        launches: The kernels that are started, those of eager operations included.
        waits: The times that the host waits: for a call, a result, a branch, or a loop's condition.
        card_bytes: The bytes that kernels read and write, with no credit for caches.
        transfers: The arrays that are copied to or from the card.
        bus_bytes: Their bytes.
        eager: The operations that ran outside the compiled kernels.
    """

    launches: float = 0
    waits: float = 0
    card_bytes: float = 0
    transfers: float = 0
    bus_bytes: float = 0
    eager: float = 0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(*map(sum, zip(astuple(self), astuple(other))))

    def __mul__(self, factor: float) -> "Cost":
        return Cost(*(each * factor for each in astuple(self)))

    @property
    def seconds(self) -> float:
        """The modelled time, in which nothing overlaps."""
        fixed = (self.launches + self.transfers) * LAUNCH_SECONDS + self.waits * WAIT_SECONDS
        return fixed + self.card_bytes / CARD_BYTES_PER_SECOND + self.bus_bytes / BUS_BYTES_PER_SECOND


class _Instruction(NamedTuple):
    size: float
    operation: str
    operands: list[str]
    attributes: str

    def called(self, role: str) -> str:
        return re.findall(rf"{role}=%([\w.-]+)", self.attributes)[0]


def is_installed() -> bool:
    """Returns whether the `REQUIREMENTS` for compiling are there."""
    return importlib.util.find_spec("jax_cuda13_plugin") is not None and shutil.which("ptxas") is not None


class Program:
    """A function that is compiled for the card.

    Args:
        function: A function of arrays.
        arguments: Its arguments, of which only the shapes and types matter.

    Attributes:
        compile_seconds: The processor time that tracing and compiling took, that of ptxas included.
        peak_bytes: The card's memory that one call needs, with its arguments and results.
    """

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        shapes = jax.tree.map(lambda each: jax.ShapeDtypeStruct(each.shape, each.dtype, sharding=_card()), arguments)
        start = _processor_seconds()
        compiled = jax.jit(function).lower(*shapes).compile()
        self.compile_seconds, memory = _processor_seconds() - start, compiled.memory_analysis()
        self.peak_bytes = memory.argument_size_in_bytes + memory.temp_size_in_bytes + memory.output_size_in_bytes
        self._computations = _parse(compiled.as_text())

    def cost(self, trips: Mapping[str, int], name: str = "ENTRY", times: float = 1) -> Cost:
        """Counts the work of one call.

        Args:
            trips: The trips in all of each loop whose length is data, by the name of its scope, such as "loop3".
            name: The computation to count.
            times: How often that computation runs.

        Returns:
            The cost, without that of the call itself and of its arguments.
        """
        total, instructions = Cost(), self._computations[name]
        for each in instructions.values():
            if each.operation == "while":
                if known := re.search(r'"known_trip_count":\{"n":"(\d+)"', each.attributes):
                    total += self.cost(trips, each.called("body"), times * int(known[1]))
                    continue
                made = trips[re.findall(r"loop\d+", each.attributes)[-1]]
                total += self.cost(trips, each.called("body"), made) + Cost(waits=made + times)
                total += self.cost(trips, each.called("condition"), made + times)
            elif each.operation == "conditional":
                names = re.findall(r"%([\w.-]+)", each.attributes.split("metadata")[0])
                branches = [self.cost(trips, branch, times) for branch in names if branch in self._computations]
                total += max(branches, key=lambda cost: cost.seconds) + Cost(waits=times)
            elif each.operation == "call":
                total += self.cost(trips, each.called("to_apply"), times)
            elif each.operation == "fusion":
                total += Cost(1, card_bytes=_fused_bytes(self._computations[each.called("calls")], each.size)) * times
            elif each.operation not in _NO_KERNEL:
                total += Cost(1, card_bytes=each.size + sum(instructions[one].size for one in each.operands)) * times
        return total


def _processor_seconds() -> float:
    return sum(os.times()[:4])


@cache
def _card() -> Any:
    fields = " ".join(f"{key}: {value}" for key, value in _A100.items())
    target = f'gpu_device_info {{ {fields} }} platform_name: "CUDA" device_description_str: "A100"'
    topology = topologies.get_topology_desc("a100", "cuda", topology="1x1x1", target_config=target)
    return jax.sharding.SingleDeviceSharding(topology.devices[0])


def _parse(text: str) -> dict[str, dict[str, _Instruction]]:
    """The instructions of each computation in the text of a compiled program."""
    computations: dict[str, dict[str, _Instruction]] = {}
    for line in text.splitlines():
        if header := re.match(r"(ENTRY )?%(\S+) \(.*\{$", line):
            current = computations["ENTRY" if header[1] else header[2]] = {}
        elif found := re.match(r"\s+(?:ROOT )?%(\S+) = (.+?) ([a-z][\w-]*)\((.*?)\)(?:, (.*))?$", line):
            name, shape, operation, operands, attributes = found.groups("")
            arrays = re.findall(r"[a-z]+(\d*)\[([\d,]*)\]", shape)
            size = sum(int(bits or 8) / 8 * math.prod(map(int, re.findall(r"\d+", sides))) for bits, sides in arrays)
            current[name] = _Instruction(size, operation, re.findall(r"%([\w.-]+)", operands), attributes)
    return computations


def _fused_bytes(fused: dict[str, _Instruction], written: float) -> float:
    """A slice or a gather reads only what it returns, and an update in place writes only its part."""

    def read(name: str) -> float:
        total = 0.0
        for user, each in fused.items():
            first = each.operands[:1] == [name]
            if first and each.operation in _PARTIAL_READS:
                total += each.size
            elif name in each.operands and not (first and each.operation == "dynamic-update-slice"):
                total += read(user) if each.operation == "bitcast" else math.inf
        return min(total, fused[name].size)

    for each in fused.values():
        if each.operation == "dynamic-update-slice" and each.size <= written:
            written -= each.size - fused[each.operands[1]].size
    return written + sum(read(name) for name, each in fused.items() if each.operation == "parameter")
