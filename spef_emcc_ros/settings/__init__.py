"""Presets, and parameter and lens files."""
