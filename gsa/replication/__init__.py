"""The paper's experiments, and the report that judges its claims."""
