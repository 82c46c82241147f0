"""Which hypotheses are run: the study's settings, and the reference set."""
