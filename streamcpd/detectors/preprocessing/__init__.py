"""Internal: despiking, quantisation and line fits, which several detectors share."""
