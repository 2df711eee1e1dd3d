"""Events, windows, SPEF, EMCC, boxes and tracks. Knows neither ROS nor files."""
