"""The `bluefin` command, and what it prints."""
