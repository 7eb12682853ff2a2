"""Messages in; alerts, dead letters and rows for the archive out. Nothing here waits."""
