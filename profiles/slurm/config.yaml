# snakemake --workflow-profile profiles/slurm
# Add your site's slurm_account and slurm_partition to default-resources.
executor: slurm
jobs: 100
latency-wait: 60
rerun-incomplete: true
scheduler: greedy

# Memory (MB) and minutes leave room above the measurements in docs/workflow.md.
default-resources:
  mem_mb: 600
  runtime: 2
set-resources:
  infer: {runtime: 5}
  forecast: {mem_mb: 800, runtime: 10}
  portfolio: {mem_mb: 2500, runtime: 30}

# Jobs of a few seconds share an allocation.
groups:
  prepare: prepare
  infer: infer
  same_period_var: var
  baselines: var
  figure: figures
group-components:
  prepare: 4
  infer: 8
  var: 6
  figures: 10
