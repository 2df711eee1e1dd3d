"""Scores the detector on every labelled set in `../shared`, and compares with the committed table."""
