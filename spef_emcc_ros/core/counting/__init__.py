"""Counts the tracks that cross lines, and those that enter and leave zones."""
