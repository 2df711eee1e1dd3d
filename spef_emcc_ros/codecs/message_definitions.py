"""The fields, in wire order, of the message types that a plain ROS 2 installation lacks."""

_PACKET = """\
std_msgs/Header header
uint32 height
uint32 width
uint64 seq
uint64 time_base
string encoding
bool is_bigendian
uint8[] events
"""
_EVENT_ARRAY = {
    "Event": "uint16 x\nuint16 y\nbuiltin_interfaces/Time ts\nbool polarity\n",
    "EventArray": "std_msgs/Header header\nuint32 height\nuint32 width\nEvent[] events\n",
}

MESSAGE_DEFINITIONS: dict[str, dict[str, str]] = {
    "vision_msgs": {
        "Point2D": "float64 x\nfloat64 y\n",
        "Pose2D": "vision_msgs/Point2D position\nfloat64 theta\n",
        "BoundingBox2D": "vision_msgs/Pose2D center\nfloat64 size_x\nfloat64 size_y\n",
        "ObjectHypothesis": "string class_id\nfloat64 score\n",
        "ObjectHypothesisWithPose": "ObjectHypothesis hypothesis\ngeometry_msgs/PoseWithCovariance pose\n",
        "Detection2D": (
            "std_msgs/Header header\nObjectHypothesisWithPose[] results\nBoundingBox2D bbox\nstring id\n"
        ),
        "Detection2DArray": "std_msgs/Header header\nDetection2D[] detections\n",
    },
    "event_camera_msgs": {"EventPacket": _PACKET},
    "event_array_msgs": {"EventArray": _PACKET},
    "dvs_msgs": _EVENT_ARRAY,
    "dv_ros2_msgs": _EVENT_ARRAY,
    "prophesee_event_msgs": _EVENT_ARRAY,
}
