"""The equations of fish and fishing."""
