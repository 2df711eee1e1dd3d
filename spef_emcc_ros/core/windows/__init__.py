"""Cutting a stream into windows: clocks, masks and cells."""
