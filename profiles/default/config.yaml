# Snakemake reads this profile unless another is named.
cores: all
rerun-incomplete: true
scheduler: greedy
