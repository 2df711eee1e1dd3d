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
      enabled: true
      region_px: 2
      counter_mode: linear
      counter_bits: 2
      alpha: 0.07007675045855141
      tau_us: 15132.99449741587
      kappa: 11.513719288485882
      top_k_percent: 1.128684916425858
      top_k_from: top
      smoothing: true
      acceptance: random
      fixed_threshold: 0.4
      seed: 0
    emcc:
      method: dbscan
      morton_bits: 5
      dimensions: xyt
      gap_percentile: 90.0
      density_multiplier: 12.5
      min_cluster_events: 2
      box_percentile_low: 7.34086363369245
      box_percentile_high: 94.84389408158152
      box_margin_px: 0.0
      link_distance_px: 3.6809382242851356
      nms_iou: 0.5
      min_box_px: 0
      max_box_px: 8192
      dbscan_eps: 0.2257939285917357
      dbscan_min_samples: 2
      meanshift_bandwidth: 0.1
      hdbscan_min_cluster_size: 20
      hdbscan_min_samples: 5
