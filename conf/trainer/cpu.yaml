# Arguments for Lightning's Trainer. Add others as +trainer.KEY=VALUE.
accelerator: cpu
devices: 1 # processes on each machine; several share the training by DDP
num_nodes: 1 # machines; more than one need torchrun
