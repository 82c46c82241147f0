"""Workers, files and reuse. Nothing here knows of fish."""
