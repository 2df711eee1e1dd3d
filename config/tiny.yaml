# For distant targets of a few pixels. Tuned on EV-UAV's train split.
/**:
  ros__parameters:
    preset: default
    spef:
      min_background_hz: 0.004
      max_background_hz: 6.0
      foreground_learning: 0.01
    # No speck is strong enough on its own: it is published once it has travelled.
    emcc:
      min_score: 0.85
    tracker:
      travel_weight: 15.0
      search_regions: 2.0
