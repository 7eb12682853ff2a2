"""The commonest messages, read a column at a time. The rows are just those of `MessageReader`."""
