#!/usr/bin/env bash
# One shard of a sweep for each task of a job array. OUT must be on a disk that every node sees.
#
#   job=$(sbatch --parsable --array=0-15 sweep.sbatch rebalancerd.toml OUT 16)
#   sbatch --dependency=afterok:$job --wrap 'rebalancerd sweep --merge OUT'
#
# Submit a task that failed again, as in --array=7: it resumes from its last checkpoint.
#
#SBATCH --job-name=rebalancerd-sweep
#SBATCH --output=rebalancerd-sweep-%A-%a.log
#SBATCH --requeue
set -euo pipefail
usage="usage: sbatch --array=0-(SHARDS-1) sweep.sbatch SETTINGS OUT SHARDS"
exec "${REBALANCERD:-rebalancerd}" sweep --config "${1:?$usage}" --out "${2:?$usage}" \
    --shard "${SLURM_ARRAY_TASK_ID:?$usage}/${3:?$usage}" --threads "${SLURM_CPUS_PER_TASK:-1}"
