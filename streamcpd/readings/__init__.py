"""Files and messages in, columns of readings out."""
