# Another name for `default`.
/**:
  ros__parameters:
    preset: default
