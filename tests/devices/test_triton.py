import os
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from childasr.hmm import Graph, kernels

triton = pytest.importorskip("triton")

from childasr.hmm.kernels import gpu, triton_programs  # noqa: E402

INDICES = {"lengths": "*i64", "path": "*i64", "taken": "*i64"}
INDICES |= dict.fromkeys(["first", "sources", "targets", "ends"], "*i32")
INDICES |= dict.fromkeys(["frames", "states", "arcs"], "i32")


def test_the_kernels_agree_with_the_reference_under_the_interpreter():
    done = subprocess.run(
        [sys.executable, "-m", "tests.devices.interpreted"],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"TRITON_INTERPRET": "1"},
        capture_output=True,
        text=True,
    )
    assert done.stdout == "agreed\n", done.stderr


@pytest.mark.parametrize(("architecture", "floats"), [(80, "fp32"), (90, "fp32"), (90, "fp64")])
@pytest.mark.parametrize(
    ("name", "constants"),
    [
        ("forward_pass", {"MAXIMISE": False, "BLOCK": 512}),
        ("forward_pass", {"MAXIMISE": True, "BLOCK": 128}),
        ("backward_pass", {"BLOCK": 512}),
        ("trace_back", {}),
    ],
)
def test_the_kernels_compile(name, constants, architecture, floats, tmp_path, monkeypatch):
    monkeypatch.setenv("TRITON_CACHE_DIR", str(tmp_path))
    program = getattr(triton_programs, name)
    signature = {
        argument: "constexpr" if argument in constants else INDICES.get(argument, f"*{floats}")
        for argument in program.arg_names
    }
    source = triton.compiler.ASTSource(program, signature, constants)
    built = triton.compile(source, triton.backends.compiler.GPUTarget("cuda", architecture, 32))
    assert f"sm_{architecture}" in built.asm["ptx"]
    assert built.asm["cubin"]


@pytest.mark.parametrize("algorithm", [gpu.forward_backward, gpu.viterbi])
def test_nothing_is_launched_for_each_frame_and_nothing_is_read_back(algorithm, monkeypatch):
    """Meta tensors hold no values, so any transfer to the host would raise."""
    calls = []

    class Counting(TorchDispatchMode):
        def __torch_dispatch__(self, operation, types, arguments=(), options=None):
            calls.append(operation)
            return operation(*arguments, **options or {})

    def launch(*arguments, **options):
        assert all(
            argument.is_meta and argument.is_contiguous()
            for argument in arguments
            if torch.is_tensor(argument)
        )
        calls.append("launch")

    for name in ("forward_pass", "backward_pass", "trace_back"):
        monkeypatch.setattr(triton_programs, name, {(4,): launch})
    graph, counts = Graph.from_dense(torch.zeros(5), torch.zeros(5, 5)).to("meta").expand(4), []
    for frames in (10, 1000):
        inputs = torch.empty(4, frames, 5, device="meta"), graph, torch.full((4,), 9, device="meta")
        with Counting():
            assert all(result.is_meta for result in algorithm(*inputs))
        counts.append((len(calls), calls.count("launch")))
        calls.clear()
    assert counts[0] == counts[1]
    assert counts[0][1] == 2


def test_a_kernel_that_is_wrong_on_its_first_use_gives_way_with_a_warning(monkeypatch, caplog):
    def off_by_one(*problem):
        right = kernels.reference.forward_backward(*problem)
        return right._replace(scores=right.scores + 1)

    try_it = kernels._tried.__wrapped__
    monkeypatch.setattr(gpu, "viterbi", kernels.cpu.viterbi)
    monkeypatch.setattr(gpu, "forward_backward", kernels.cpu.forward_backward)
    assert try_it(torch.device("cpu")) is gpu
    assert not caplog.text
    monkeypatch.setattr(gpu, "forward_backward", off_by_one)
    assert try_it(torch.device("cpu")) is kernels.reference
    assert "Triton kernels do not work" in caplog.text
