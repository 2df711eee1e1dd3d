# For many large objects close together, some slow and faint. Set on simulated scenes.
/**:
  ros__parameters:
    preset: default
    spef:
      max_background_hz: 0.12
    emcc:
      link_ratio: 0.15
