# For any camera and scene, with no tuning.
/**:
  ros__parameters:
    preset: paper
    spef:
      gate: background
      region_px: 0
      foreground_learning: 0.01
      min_background_hz: 0.02
    emcc:
      grouping: gaps
      min_cluster_events: 2
      min_evidence: 2.0
      half_score_evidence: 40.0
      max_flicker: 0.6
      box_percentile_low: 1.5
      box_percentile_high: 98.5
      box_margin_px: 0.0
      min_score: 0.5
    tracker:
      enabled: true
      min_hits: 3
    motion:
      enabled: true
