# snakemake --profile profiles/slurm        (docs/clusters.md)
executor: slurm
jobs: 100 # in the queue at once
local-cores: 1

# A cancelled or preempted job, a lost node or an exceeded limit fails the job; each retry asks for more.
retries: 2
slurm-no-requeue: true
latency-wait: 60 # seconds for a file written on a node to show on a network file system
slurm-init-seconds-before-status-checks: 10

# sepcore holds its own lock, which dies with its process.
nolock: true
rerun-incomplete: true
show-failed-logs: true

# If your site needs them:
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
