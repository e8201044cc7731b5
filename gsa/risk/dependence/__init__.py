"""How the assets' returns depend on each other and on the past."""
