# hydra/launcher=slurm: one GPU for each job. A job that is pre-empted or runs out of time is requeued,
# and a long fit resumes. Add hydra.launcher.partition=NAME and hydra.launcher.account=NAME as needed.
defaults:
  - submitit_slurm

gpus_per_node: 1
cpus_per_task: 4
mem_gb: 32
timeout_min: 120
max_num_timeout: 3
array_parallelism: 16
additional_parameters:
  requeue: true
