"""The filters of a traced model, and the compiler and interpreter that run its graph."""
