"""Figures and pages about fitted models."""
