# Arguments for Lightning's Trainer. docs/hardware.md lists those that +trainer.KEY=VALUE may add.
accelerator: cpu
devices: 1 # processes on each machine; several share the training by DDP
num_nodes: 1 # machines; more than one need torchrun
