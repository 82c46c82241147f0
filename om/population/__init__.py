"""The equations of fish and fishing. Their numbers are those of the specification, which `om` cites."""
