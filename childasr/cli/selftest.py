"""`childasr selftest`."""

from argparse import Namespace

import torch

from childasr.recognizer.loading import usable_device
from childasr.training.device_check import compare_devices


def selftest(options: Namespace) -> int:
    named = options.device or ("cuda" if torch.cuda.is_available() else "cpu")
    devices = list(dict.fromkeys([torch.device("cpu"), usable_device(named)]))
    print(f"Times real time on synthetic speech. CPU threads: {torch.get_num_threads()}.")
    print(f"{'':24}{''.join(f'{device!s:>10}' for device in devices)}")
    wrong = []
    for work, speeds, agrees in compare_devices(devices):
        print(f"{work:24}{''.join(f'{speed:10,.0f}' for speed in speeds)}", flush=True)
        wrong += [] if agrees else [work]
    if wrong:
        print(f"{devices[-1]} gives wrong answers for: {', '.join(wrong)}. Do not use it.")
    elif devices[1:]:
        print(f"{devices[1]} gives the same answers as the CPU.")
    else:
        print("Only the CPU was tried. Where PyTorch finds a GPU, it is tried too.")
    return 1 if wrong else 0
