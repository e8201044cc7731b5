"""Files: reading users' tables, storing results, checkpoints and output folders."""
