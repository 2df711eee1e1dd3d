/**:
  ros__parameters:
    preset: paper
