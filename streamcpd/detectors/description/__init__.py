"""Internal: dating a change, and describing it in figures and a sentence."""
