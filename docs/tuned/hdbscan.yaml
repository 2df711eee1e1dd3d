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
      region_px: 4
      counter_mode: linear
      counter_bits: 3
      alpha: 0.24621448429225948
      tau_us: 16680.716808019246
      kappa: 1.822810571928331
      top_k_percent: 0.07249631073986039
      top_k_from: top
      smoothing: true
      acceptance: random
      fixed_threshold: 0.4
      seed: 0
    emcc:
      method: hdbscan
      morton_bits: 5
      dimensions: xyt
      gap_percentile: 90.0
      density_multiplier: 12.5
      min_cluster_events: 2
      box_percentile_low: 9.32816318833255
      box_percentile_high: 99.33127730601139
      box_margin_px: 0.0
      link_distance_px: 66.36176975561523
      nms_iou: 0.5
      min_box_px: 0
      max_box_px: 8192
      dbscan_eps: 0.03
      dbscan_min_samples: 10
      meanshift_bandwidth: 0.1
      hdbscan_min_cluster_size: 2
      hdbscan_min_samples: 2
