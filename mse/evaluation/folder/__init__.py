"""An output folder: the files that it holds, and the use of its models."""
