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

# Jobs of a few seconds share an allocation.
groups:
  prepare: prepare
  same_period_var: var
  baselines: var
  fig1_estimator: figures
  fig2_posteriors: figures
  fig3_spsa: figures
  fig4_coffee: figures
  fig5_oil: figures
  fig6_oil_var: figures
  fig7_stocks_var: figures
  published1_estimator: figures
  published2_posteriors: figures
  published3_spsa: figures
  published4_coffee: figures
  published5_oil: figures
  published6_oil_var: figures
  published7_stocks_var: figures
  races: figures
  robustness: figures
  departures: figures
  extra_marginals: figures
  extra_accuracy: figures
  extra_forecasts: figures
group-components:
  prepare: 4
  var: 6
  figures: 20
