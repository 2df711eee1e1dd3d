"""Checks the camera: finds, in raw events, the faults that hurt detection."""
