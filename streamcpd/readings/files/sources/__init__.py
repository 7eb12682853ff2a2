"""Finds the input files, and delivers their bytes decompressed and decoded."""
