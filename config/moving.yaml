# For a camera that turns; needs sensor_msgs/Imu and CameraInfo. Set on simulated motion.
/**:
  ros__parameters:
    preset: default
    motion:
      enabled: true
    emcc:
      min_evidence: 20.0
      half_score_evidence: 60.0
    tracker:
      # What leaks from the still scene travels across the image too.
      travel_weight: 0.3
