"""The kinds of data that a model is fitted to, one file for each."""
