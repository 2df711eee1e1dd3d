"""The rclpy nodes. No other folder imports ROS."""
