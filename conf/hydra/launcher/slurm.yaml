# A Slurm job for each job of a sweep. It needs the extra "cluster".
defaults: [submitit_slurm, _self_]
timeout_min: 720
cpus_per_task: 8
mem_gb: 16
gpus_per_node: ${gpus_wanted:${trainer}} # trainer.devices with trainer=gpu, and otherwise none
partition: null
array_parallelism: 32 # jobs at a time
max_num_timeout: 3 # a job that runs out of time is queued again, and resumes from the cache
