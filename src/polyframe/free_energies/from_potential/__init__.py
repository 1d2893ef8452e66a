"""The free energy that is derived from a pair potential."""
