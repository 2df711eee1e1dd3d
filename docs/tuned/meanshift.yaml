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
      region_px: 5
      counter_mode: linear
      counter_bits: 3
      alpha: 0.44709715995449006
      tau_us: 77457.91076753156
      kappa: 2.4441076654027016
      top_k_percent: 0.23993490474426105
      top_k_from: top
      smoothing: true
      acceptance: random
      fixed_threshold: 0.4
      seed: 0
    emcc:
      method: meanshift
      morton_bits: 5
      dimensions: xyt
      gap_percentile: 90.0
      density_multiplier: 12.5
      min_cluster_events: 2
      box_percentile_low: 8.589511554261591
      box_percentile_high: 95.84572062984589
      box_margin_px: 0.0
      link_distance_px: 12.881722967054204
      nms_iou: 0.5
      min_box_px: 0
      max_box_px: 8192
      dbscan_eps: 0.03
      dbscan_min_samples: 10
      meanshift_bandwidth: 0.2020263156772446
      hdbscan_min_cluster_size: 20
      hdbscan_min_samples: 5
