"""What each command does. All input is checked before any work starts."""
