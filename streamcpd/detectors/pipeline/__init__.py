"""Internal: from batches of readings, through a bank and the rules, to changes."""
