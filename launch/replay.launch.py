"""The detector on a recording, which is played as a driver would publish it.

It takes the arguments of camera.launch.py too.
"""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    OpaqueFunction,
    SetLaunchConfiguration,
    Shutdown,
    TimerAction,
)
from launch.conditions import IfCondition
from launch.events.process import ProcessExited
from launch.logging import launch_config
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node, SetParameter

from launch import Action, LaunchContext, LaunchDescription
from spef_emcc_ros.nodes.launching import camera_remappings, write_parameter_file
from spef_emcc_ros.recordings.opening import open_recording

ARGUMENTS = (  # name, default, description
    ("recording", None, "A file, a bag or a dataset's sequence."),
    ("recording_topic", "", "The topic to read from a bag that holds several."),
    ("recording_imu_topic", "", "Likewise for the Imu."),
    ("recording_camera_info_topic", "", "Likewise for the CameraInfo."),
    ("time_unit", "", "s, ms, us or ns: that of the stored times, where the format leaves it open."),
    ("start_s", "0", "Begin this many seconds after the recording's first event."),
    ("end_s", "0", "Stop this many seconds after it; 0: at the recording's end."),
    ("rate", "1.0", "Speed, relative to the recording's own."),
    ("loop", "false", "Start again at the end."),
    ("clock", "false", "Publish /clock, and let the detector follow it."),
)
TEXTS = ("recording_topic", "recording_imu_topic", "recording_camera_info_topic", "time_unit")
DRAIN_S = 2.0  # for the last window to time out and be published


def generate_launch_description() -> LaunchDescription:
    camera = Path(get_package_share_directory("spef_emcc_ros"), "launch", "camera.launch.py")
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, default, text in ARGUMENTS
    ]
    return LaunchDescription(
        [
            *arguments,
            OpaqueFunction(function=preparations),
            IncludeLaunchDescription(str(camera)),
            OpaqueFunction(function=player),
        ]
    )


def preparations(context: LaunchContext) -> list[Action]:
    """Values for the detector, which params_file can override. A bad argument is raised before it starts."""
    settings = player_settings(context)
    path, topic, unit = settings["recording"], settings["recording_topic"], settings["time_unit"]
    actions = [SetParameter("input_reliability", "auto")]
    labels = open_recording(path, topic=topic or None, time_unit=unit or None).labels if path else None
    if labels and not labels.are_sparse:
        actions.append(SetParameter("spef.window_us", labels.window_us))
        actions.append(SetParameter("spef.window_offset_us", labels.window_offset_us))
    if settings["publish_clock"]:
        actions.append(SetLaunchConfiguration("use_sim_time", "true"))
    return actions


def player(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    settings = {**player_settings(context), "use_sim_time": is_true(context, "use_sim_time")}
    if given["frame_id"]:
        settings["frame_id"] = given["frame_id"]
    node = Node(
        package="spef_emcc_ros",
        executable="player_node",
        namespace=given["namespace"] or None,
        parameters=[write_parameter_file(launch_config.log_dir, ["player_node"], settings)],
        remappings=camera_remappings(given),
        arguments=["--ros-args", "--log-level", given["log_level"], "--"],
        on_exit=end_with_the_player,
        output="screen",
    )
    return [node]


def end_with_the_player(event: ProcessExited, context: LaunchContext) -> list[Action]:
    if context.is_shutdown:
        return []
    if event.returncode:  # only an exception makes `ros2 launch` exit with 1
        raise RuntimeError(f"{event.process_name} has ended with status {event.returncode}")
    return [TimerAction(period=DRAIN_S, actions=[Shutdown(reason="the recording has ended")])]


def player_settings(context: LaunchContext) -> dict:
    given = context.launch_configurations
    return {
        "recording": given["recording"] and str(Path(given["recording"]).expanduser()),
        **{name: given[name] for name in TEXTS},
        **{name: float(given[name]) for name in ("start_s", "end_s", "rate")},
        "loop": is_true(context, "loop"),
        "publish_clock": is_true(context, "clock"),
    }


def is_true(context: LaunchContext, name: str) -> bool:
    return IfCondition(LaunchConfiguration(name)).evaluate(context)
