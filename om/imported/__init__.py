"""ICCAT's own operating models, read from the files of its R package ABTMSE."""
