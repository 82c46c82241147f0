"""A user's own rule: copied with its modules for the workers, and watched for state."""
