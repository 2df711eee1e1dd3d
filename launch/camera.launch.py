"""The detector on a live camera's topic."""

import warnings
from pathlib import Path

from ament_index_python.packages import PackageNotFoundError, get_package_prefix, get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.events.process import ProcessExited
from launch.logging import get_logger, launch_config
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from spef_emcc_ros import load_counter, load_params
from spef_emcc_ros.nodes.launching import camera_remappings, write_parameter_file

ARGUMENTS = (  # name, default, description
    ("topic", "/event_camera/events", "The camera's events."),
    ("imu_topic", "", "Its sensor_msgs/Imu, read while motion.enabled; empty: imu, beside topic."),
    ("camera_info_topic", "", "Its sensor_msgs/CameraInfo; empty: camera_info, beside topic."),
    ("calibration_file", "", "The lens in a file of ROS, OpenCV or Kalibr, in place of camera_info_topic."),
    ("intrinsics", "", "Or as fx,fy,cx,cy and then k1,k2,p1,p2,k3."),
    ("frame_id", "", "The outputs' frame, if the events name none; empty: event_camera."),
    ("namespace", "", "The namespace of the nodes and their outputs."),
    ("preset", "", "default or paper; empty: params_file's, else default."),
    ("params_file", "", "A parameter file, whose values override the preset's."),
    ("zones_file", "", "Lines and zones, as YAML: counter_node counts at them, and debug_image shows them."),
    ("composed", "true", "Run both nodes in one process."),
    ("use_sim_time", "false", "Follow /clock."),
    ("respawn", "false", "Start a node again when it ends; otherwise the launch fails with it."),
    ("log_level", "info", "debug, info, warn, error or fatal."),
    ("rviz", "false", "Open RViz on the debug image and the filtered events."),
)


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, default, text in ARGUMENTS
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=nodes)])


def nodes(context: LaunchContext) -> list[Node]:
    """Whatever is wrong with the arguments is raised here, before any process starts."""
    given, respawn = context.launch_configurations, is_true(context, "respawn")
    files = parameter_files(context)
    executables = ["detector_node"] if is_true(context, "composed") else ["spef_node", "emcc_node"]
    if given["zones_file"]:
        load_counter(given["zones_file"])
        executables.insert(0, "counter_node")
    detector = [
        # No name: it would be given to both of detector_node's nodes.
        Node(
            package="spef_emcc_ros",
            executable=executable,
            namespace=given["namespace"] or None,
            parameters=files,
            remappings=camera_remappings(given),
            arguments=["--ros-args", "--log-level", given["log_level"], "--"],
            respawn=respawn,
            respawn_delay=1.0,
            on_exit=None if respawn else fail_unless_asked_to_end,
            output="screen",
        )
        for executable in executables
    ]
    return [rviz(given["namespace"]), *detector] if is_true(context, "rviz") else detector


def fail_unless_asked_to_end(event: ProcessExited, context: LaunchContext) -> None:
    """Only an exception makes `ros2 launch` exit with 1, on which systemd or Docker starts it again."""
    if not context.is_shutdown:
        raise RuntimeError(f"{event.process_name} has ended with status {event.returncode}")


def parameter_files(context: LaunchContext) -> list[str]:
    """params_file, and then the arguments that were given, which override it."""
    given, files = context.launch_configurations, []
    if given["params_file"]:
        files.append(str(Path(given["params_file"]).expanduser()))
        with warnings.catch_warnings(record=True) as problems:
            load_params(files[0], given["preset"] or None)  # launch_ros would pass over a missing file
        for problem in problems:
            get_logger("spef_emcc_ros").warning(str(problem.message))
    values = {
        "preset": given["preset"],
        "calibration_file": given["calibration_file"],
        "frame_id": given["frame_id"],
        "zones_file": given["zones_file"],
        "intrinsics": [float(text) for text in given["intrinsics"].strip("[]").replace(",", " ").split()],
        "use_sim_time": is_true(context, "use_sim_time"),
    }
    if values := {name: value for name, value in values.items() if value}:
        names = ("detector_node", "spef_node", "emcc_node", "counter_node")
        files.append(write_parameter_file(launch_config.log_dir, names, values))
    return files


def rviz(namespace: str) -> Node:
    try:
        get_package_prefix("rviz2")
    except PackageNotFoundError:
        raise RuntimeError("rviz:=true needs RViz: sudo apt install ros-$ROS_DISTRO-rviz2") from None
    config = Path(get_package_share_directory("spef_emcc_ros"), "config", "detector.rviz")
    return Node(
        package="rviz2", executable="rviz2", namespace=namespace or None, arguments=["-d", str(config)]
    )


def is_true(context: LaunchContext, name: str) -> bool:
    return IfCondition(LaunchConfiguration(name)).evaluate(context)
