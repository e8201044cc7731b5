"""The tests, in folders that mirror `gsa/`."""
