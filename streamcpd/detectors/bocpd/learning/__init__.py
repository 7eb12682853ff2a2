"""Hyperparameters learned by maximising the evidence."""
