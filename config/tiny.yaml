/**:
  ros__parameters:
    preset: default
