"""What every other part uses: errors, limits, seeds, spaces, series, progress and compiling."""
