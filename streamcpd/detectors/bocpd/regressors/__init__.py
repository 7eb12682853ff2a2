"""The predictive models. Each predicts a Gaussian for every component and run, at unit scale."""
