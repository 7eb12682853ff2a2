"""The predictive models: each gives every lane a Gaussian prediction, at unit output scale."""
