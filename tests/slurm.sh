#!/usr/bin/env bash
# A sweep on Debian's Slurm, with a controller and two nodes, must merge to the tables of a local run,
# also after one shard is killed and submitted again. It needs root, for private namespaces.
set -euo pipefail
root=$(realpath "$(dirname "$0")/..")
export REBALANCERD=${REBALANCERD_TEST_BINARY:-$root/target/debug/rebalancerd}

if [ "${1:-}" != inside ]; then
    folder=$(mktemp -d)
    trap 'rm -rf "$folder"' EXIT
    # Every process in the namespace ends with this script.
    timeout 600 unshare --net --uts --pid --kill-child --mount-proc "$0" inside "$folder"
    exit
fi

cd "$2"
hostname localhost
ip link set lo up
# Slurm resolves names only if the machine has an address other than 127.0.0.1.
ip address add 127.0.0.2/8 dev lo
export SLURM_CONF=$PWD/slurm.conf
cat > slurm.conf <<END
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
ReturnToService=2
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
StateSaveLocation=$PWD/state
SlurmdSpoolDir=$PWD/spool-%n
SlurmctldPidFile=$PWD/controller.pid
SlurmdPidFile=$PWD/%n.pid
NodeName=one NodeHostname=localhost NodeAddr=127.0.0.1 Port=17001 CPUs=1
NodeName=two NodeHostname=localhost NodeAddr=127.0.0.1 Port=17002 CPUs=1
PartitionName=all Nodes=ALL Default=YES State=UP
END
mkdir state spool-one spool-two
slurmctld -D > controller.log 2>&1 &
for node in one two; do slurmd -D -N $node > $node.log 2>&1 & done

await() {
    for _ in $(seq 1200); do eval "$1" && return; sleep 0.1; done
    echo "never: $1"; tail ./*.log; return 1
}
await '[ "$(sinfo --noheader --format "%D %t" 2> /dev/null)" = "2 idle" ]'

"$REBALANCERD" simulate --assets 30 --days 300 --out bars.parquet
cat > rebalancerd.toml <<END
data.bars = "bars.parquet"
forecast.window = 60
portfolio.core.max_weight = 0.2
sweep.grid = { risk_weight = [0, 0.5, 1], costs.half_spread_bps = [5, 25], forecast.refit_every = [20, 40] }
sweep.what_if.runs = 1
END
"$REBALANCERD" sweep --out local > /dev/null

submit() { sbatch --parsable --array="$1" "$root/deploy/slurm/sweep.sbatch" rebalancerd.toml cluster 4; }
# A checkpoint on every day makes the tasks slow enough to be killed halfway.
job=$(REBALANCERD__SWEEP__CHECKPOINT_SECONDS=0 submit 0-3)
await '[ -n "$(find cluster/shards -name 1-of-4.shard -size +80k 2> /dev/null)" ]'
scancel --signal=KILL --full "${job}_1"
await '[ -z "$(squeue --noheader)" ]'
[ "$(scontrol show job "$job" | grep -ow 'NodeList=\(one\|two\)' | sort -u | wc -l)" = 2 ]
if "$REBALANCERD" sweep --merge cluster 2> refusal; then echo "an unfinished sweep was merged"; exit 1; fi
grep 'unfinished (1/4)' refusal

again=$(submit 1)
sbatch --wait --dependency="afterok:$again" --wrap "'$REBALANCERD' sweep --merge cluster"
grep resuming "rebalancerd-sweep-$again-1.log"
for file in trials.parquet returns.parquet what_if.parquet summary.json; do cmp local/$file cluster/$file; done
echo "Slurm's sweep is the same as the local one."
