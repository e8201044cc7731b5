"""What a column's numbers say of it: its kind, and whether it is made from other columns."""
