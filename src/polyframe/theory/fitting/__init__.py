"""Fitting a fluid's parameters to cloud points."""
