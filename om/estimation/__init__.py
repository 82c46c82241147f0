"""Fitting: parameters, priors, the objective, the optimiser, uncertainty and refits."""
