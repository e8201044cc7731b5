#!/usr/bin/env bash
# Run the smoke workflow through a real single-node Slurm, and compare it with `make demo`'s results.
# Needs root, and Debian's slurm-wlm, munge and iproute2. The daemons live in namespaces of their
# own that have only a loopback interface, and end with this script.
set -euo pipefail
cd "$(dirname "$0")/../.."

if [ "${1:-}" != inside ]; then
  for tool in slurmctld slurmd munged ip unshare snakemake; do
    command -v "$tool" >/dev/null || { echo "$tool is missing: apt-get install slurm-wlm munge iproute2, and run this as root with make slurm-demo." >&2; exit 2; }
  done
  [ -d results/smoke ] || { echo "There is nothing to compare with: run make demo first." >&2; exit 2; }
  exec unshare --net --uts --mount bash profiles/slurm/try-locally.sh inside
fi

hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # glibc resolves nothing on a host that has only 127.0.0.1.

work=$(mktemp -d)
chmod 755 "$work"
daemons=()
stop() {
  status=$?
  [ "$status" = 0 ] || find "$work" -name "*.log" -size +0 -exec tail -v -n 25 {} + >&2
  scancel --me 2>/dev/null || true
  kill "${daemons[@]}" 2>/dev/null || true
  wait
  rm -rf "$work"
  exit "$status"
}
trap stop EXIT

mkdir "$work"/{etc,state,spool,checkout}
# Snakemake hides SLURM_CONF from its jobs, so the config goes to the usual place, in this namespace only.
mount --bind "$work/etc" /etc/slurm
cat > /etc/slurm/slurm.conf <<CONF
ClusterName=local
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
MinJobAge=3600
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=8000
PartitionName=main Nodes=localhost Default=YES State=UP
CONF

mungekey --create --keyfile "$work/munge.key"
munged --foreground --force --key-file "$work/munge.key" --socket "$work/munge.socket" \
  --pid-file "$work/munge.pid" --seed-file "$work/munge.seed" 2> "$work/munged.log" &
daemons+=($!)
for _ in $(seq 50); do [ -S "$work/munge.socket" ] && break; sleep 0.1; done
slurmctld -D 2> "$work/slurmctld.log" &
daemons+=($!)
slurmd -D -N localhost 2> "$work/slurmd.log" &
daemons+=($!)
for _ in $(seq 30); do [ "$(sinfo -h -o %t 2>/dev/null)" = idle ] && break; sleep 1; done
[ "$(sinfo -h -o %t)" = idle ]

cp -r Snakefile config envs gsa profiles rules scripts "$work/checkout"
(
  cd "$work/checkout"
  snakemake --workflow-profile profiles/slurm --configfile config/smoke.yaml
)
echo "Slurm completed $(squeue -h -t COMPLETED | wc -l) jobs."
for folder in results/smoke figures/smoke; do
  diff -r -q -x logs -x timings "$folder" "$work/checkout/$folder"
done
echo "Every result and figure is the same, to the byte, as in the local run."
