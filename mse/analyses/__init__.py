"""Diagnostics of a fit, and the single-stock analyses."""
