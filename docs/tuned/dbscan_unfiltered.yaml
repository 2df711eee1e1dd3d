/**:
  ros__parameters:
    preset: paper
    spef:
      window_us: 33333
      window_offset_us: 0
      max_window_events: 16000000
      roi:
      - 0
      - 0
      - 0
      - 0
      mask:
      - 0
      - 0
      - 0
      - 0
      enabled: false
      gate: rank
      region_px: 8
      counter_mode: linear
      counter_bits: 5
      alpha: 0.8
      tau_us: 100000.0
      kappa: 1.0
      top_k_percent: 0.2
      top_k_from: top
      smoothing: true
      acceptance: random
      fixed_threshold: 0.4
      seed: 0
      significance: 5.0
      background_memory_s: 2.0
      foreground_learning: 0.05
      min_background_hz: 0.015
      max_background_hz: 1.8
      surroundings: true
    emcc:
      method: dbscan
      grouping: centres
      morton_bits: 5
      dimensions: xy
      gap_percentile: 90.0
      density_multiplier: 12.5
      min_cluster_events: 5
      box_percentile_low: 2.0
      box_percentile_high: 98.0
      box_margin_px: 0.0
      link_distance_px: 10.0
      link_ratio: 0.3
      min_evidence: 6.0
      half_score_evidence: 44.0
      max_flicker: 0.7
      min_score: 0.0
      nms_iou: 0.5
      min_box_px: 0
      max_box_px: 8192
      dbscan_eps: 0.009224335253728485
      dbscan_min_samples: 6
      meanshift_bandwidth: 0.1
      hdbscan_min_cluster_size: 20
      hdbscan_min_samples: 5
    tracker:
      enabled: false
      min_hits: 4
      travel_weight: 1.0
      search_regions: 3.0
      memory_s: 1.5
    motion:
      enabled: false
      imu_to_camera:
      - 0.0
      - 0.0
      - 0.0
      - 1.0
      time_offset_us: 0
      max_imu_gap_us: 25000
      excess: 1.8
