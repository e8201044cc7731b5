# snakemake --workflow-profile profiles/slurm
# Add your site's slurm_account and slurm_partition to default-resources.
executor: slurm
jobs: 100
cores: 2   # Of one allocation. Without a limit a group asks for a core for each of its jobs.
slurm-status-command: squeue   # sacct needs an accounting database, which not every site has.
slurm-init-seconds-before-status-checks: 5
latency-wait: 60
rerun-incomplete: true
scheduler: greedy

# Memory (MB) and minutes leave room above the measurements in docs/workflow.md.
default-resources:
  mem_mb: 1500
  runtime: 40
set-resources:
  portfolio: {mem_mb: 2500}

# Jobs of a few seconds share an allocation. The figures' rules name their own group.
groups:
  prepare: prepare
  same_period_var: var
  baselines: var
group-components:
  prepare: 4
  var: 6
  figures: 20
