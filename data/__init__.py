"""What was observed: the schema, the readers and their checks, and the shipped tables."""
