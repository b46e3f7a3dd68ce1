# What every command shares.
device: auto                   # auto, cpu, cuda or cuda:N
threads: null                  # CPU threads for torch; null keeps its default
resume_folder: outputs/resume  # where a long fit keeps its state until it ends

hydra:
  job:
    name: ${hydra.job.config_name}
  # Microseconds keep apart the runs that start in the same second.
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S.%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S.%f}
  job_logging:
    formatters:
      plain:
        format: "%(message)s"
    handlers:
      console:
        formatter: plain
      file:
        encoding: utf-8
