"""Declares a node's ROS parameters from their declarations, and checks every change to them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from spef_emcc_ros.core.declaration import Declaration, Value
from spef_emcc_ros.core.events import check_sensor_size
from spef_emcc_ros.core.params import DECLARATIONS, Params
from spef_emcc_ros.nodes.overrides import given_to, report_unknown
from spef_emcc_ros.settings.parameter_files import (
    DEFAULT_PRESET,
    SAVED_PRESET,
    describe_overriding,
    load_preset,
    preset_names,
)

Change = Callable[[], None]  # checked already, so it cannot fail

_PRESET = Declaration(
    DEFAULT_PRESET, "The values of all parameters that are not set.", choices=tuple(preset_names())
)


class Settings:
    """A node's own settings. `settings[name]` is the current value, in its declared type.

    Each of `preparations` sees every request, and refuses it by raising or returns the change to make.
    """

    def __init__(
        self, node: Node, declarations: Mapping[str, Declaration], read_only: Collection[str] = ()
    ) -> None:
        self._declarations = declarations
        overrides = given_to(node)
        report_unknown(node)
        self._values = {
            name: self._checked(name, overrides.get(name, declaration.default))
            for name, declaration in declarations.items()
        }
        for name, declaration in declarations.items():
            _declare(node, name, self._values[name], declaration, read_only=name in read_only)
        self.preparations: list[Callable[[Mapping[str, Any]], Change | None]] = []
        node.add_on_set_parameters_callback(self._on_set)

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    @property
    def sensor_size(self) -> tuple[int, int] | None:
        width, height = self["sensor_size"]
        return (width, height) if width else None

    def _checked(self, name: str, value: object) -> Value:
        checked: Any = self._declarations[name].checked(name, value)
        if name == "sensor_size":
            if len(checked) != 2 or any(checked) != all(checked):
                raise ValueError(
                    f"sensor_size must be [width, height], such as [1280, 720], got {list(checked)}"
                )
            if any(checked):
                check_sensor_size(*checked)
        return checked

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        request = {parameter.name: parameter.value for parameter in parameters}
        try:
            own = {name: self._checked(name, request[name]) for name in request if name in self._values}
            changes = [prepare({**request, **own}) for prepare in self.preparations]
        except (ValueError, ImportError, OSError) as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._values.update(own)
        for change in filter(None, changes):
            change()
        return SetParametersResult(successful=True)


class DetectorParameters:
    """`preset`, and those of the detector's parameters on which this node acts. `current` has them all.

    `check(params)` may refuse a change by raising; `apply(params)` follows each accepted one.
    """

    def __init__(
        self,
        node: Node,
        settings: Settings,
        names: Collection[str],
        apply: Callable[[Params], None],
        check: Callable[[Params], object] = lambda _: None,
    ) -> None:
        self._node, self._names, self._apply, self._check = node, names, apply, check
        overrides = given_to(node)
        self._preset = str(_PRESET.checked("preset", overrides.get("preset", DEFAULT_PRESET)))
        self._explicit = {name: value for name, value in overrides.items() if name in DECLARATIONS}
        self.is_mirroring_preset = False
        self.current = load_preset(self._preset).updated(self._explicit)
        check(self.current)
        # A saved file's preset is only the base of its values. A dump has the node's own settings too.
        is_saved = self._preset == SAVED_PRESET and "input_depth" not in overrides
        if 2 * len(self._explicit.keys() & names) > len(names) and not is_saved:
            self._warn_of_overriding()
        _declare(node, "preset", self._preset, _PRESET)
        values = self.current.as_dict()
        for name in names:
            _declare(node, name, values[name], DECLARATIONS[name])
        settings.preparations.append(self._prepare)

    def _prepare(self, changes: Mapping[str, Any]) -> Change | None:
        own = {name: value for name, value in changes.items() if name in self._names}
        if self.is_mirroring_preset or not (own or "preset" in changes):
            return None
        preset = str(_PRESET.checked("preset", changes.get("preset", self._preset)))
        explicit = {**self._explicit, **own}
        params = (
            self.current.updated(own) if preset == self._preset else load_preset(preset).updated(explicit)
        )
        self._check(params)

        def commit() -> None:
            before, after = self.current.as_dict(), params.as_dict()
            self._preset, self._explicit, self.current = preset, explicit, params
            if "preset" in changes:
                self._warn_of_overriding()
            self._apply(params)
            self._mirror({n: after[n] for n in self._names if after[n] != before[n] and n not in own})

        return commit

    def _warn_of_overriding(self) -> None:
        if problem := describe_overriding(self._preset, self.current, self._names):
            self._node.get_logger().warning(problem[0].upper() + problem[1:])

    def _mirror(self, values: dict[str, Value]) -> None:
        """Show in the ROS parameters what a new preset has changed."""
        if not values:
            return
        self.is_mirroring_preset = True
        try:
            self._node.set_parameters_atomically([Parameter(n, value=_to_ros(v)) for n, v in values.items()])
        finally:
            self.is_mirroring_preset = False


def _declare(node: Node, name: str, value: Value, declaration: Declaration, read_only: bool = False) -> None:
    unit = f" Unit: {declaration.unit}." if declaration.unit else ""
    descriptor = ParameterDescriptor(
        description=declaration.description + unit,
        additional_constraints=declaration.allowed,
        read_only=read_only,
        # Or rclpy would refuse 100 for 100.0. The declaration checks the type instead.
        dynamic_typing=not isinstance(value, bool | str),
    )
    low, high = declaration.low, declaration.high
    if low is not None and high is not None:
        if isinstance(value, float):
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=float(low), to_value=float(high))
            ]
        elif isinstance(value, int):
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
    if node.has_parameter(name):  # by automatically_declare_parameters_from_overrides
        node.undeclare_parameter(name)
    node.declare_parameter(name, _to_ros(value), descriptor, ignore_override=True)


def _to_ros(value: Value) -> Any:
    return list(value) if isinstance(value, tuple) else value
