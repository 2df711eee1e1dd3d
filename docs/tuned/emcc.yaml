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
      region_px: 13
      counter_mode: linear
      counter_bits: 3
      alpha: 0.7135459894368619
      tau_us: 4995.38810795543
      kappa: 3.3166716798041667
      top_k_percent: 10.394511494825332
      top_k_from: top
      smoothing: true
      acceptance: random
      fixed_threshold: 0.4
      seed: 0
    emcc:
      method: emcc
      morton_bits: 9
      dimensions: xyt
      gap_percentile: 79.57037279141258
      density_multiplier: 299.62737440958085
      min_cluster_events: 3
      box_percentile_low: 1.6647171302575168
      box_percentile_high: 98.8883314902369
      box_margin_px: 0.0
      link_distance_px: 29.462492701958514
      nms_iou: 0.5
      min_box_px: 0
      max_box_px: 8192
      dbscan_eps: 0.03
      dbscan_min_samples: 10
      meanshift_bandwidth: 0.1
      hdbscan_min_cluster_size: 20
      hdbscan_min_samples: 5
