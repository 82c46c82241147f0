"""Tuning a rule, and advice from one."""
