"""A search that learns a model of the objective, for few and costly evaluations."""
