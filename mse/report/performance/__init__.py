"""Figures, tables and the report about how rules perform."""
