"""Pictures and videos of what the detector finds."""
