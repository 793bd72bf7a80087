# Each rule states its threads, memory and run time. Downloads stay on the login node.
executor: slurm
jobs: 100
local-cores: 2
latency-wait: 30
# Copy this folder and name your cluster's account and partition, if it needs them:
# default-resources:
#   slurm_account: my-account
#   slurm_partition: short
