"""The paper: its data, runs, figures and claims. Nothing else in gsa imports this package."""
