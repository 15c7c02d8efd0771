"""Whole uncontrolled runs of a model in compiled loops, with their gradients, for fitting."""
