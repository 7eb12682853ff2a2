"""Internal: small utilities that know nothing of sensors."""
