# For any still camera, with no tuning: each place is judged against its own background.
/**:
  ros__parameters:
    preset: paper
    spef:
      gate: background
      region_px: 0
    emcc:
      grouping: gaps
      min_cluster_events: 2
      box_percentile_low: 1.0
      box_percentile_high: 99.0
      box_margin_px: 0.0
      min_score: 0.5
    tracker:
      enabled: true
