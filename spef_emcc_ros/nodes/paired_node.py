"""The parameters of one of the pair: each value acts, or the node says where it belongs."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter

from spef_emcc_ros.core.declaration import Declaration
from spef_emcc_ros.core.params import DECLARATIONS, Params
from spef_emcc_ros.nodes.kernels import KERNELS
from spef_emcc_ros.nodes.lean_node import DIRECT_SUFFIX, LeanNode
from spef_emcc_ros.nodes.node_options import EMCC_SETTINGS, READ_ONLY_SETTINGS, SPEF_SETTINGS
from spef_emcc_ros.nodes.overrides import QOS_OVERRIDE, adopt_related_sections, given_to
from spef_emcc_ros.nodes.reconfiguration import DetectorParameters, Settings

_PAIRS_DECLARATIONS = {**DECLARATIONS, **SPEF_SETTINGS, **EMCC_SETTINGS}


class PairedNode(LeanNode):
    """`partner` is the other node, if that is in this process."""

    def __init__(
        self,
        node_name: str,
        partner_name: str,
        parameter_names: Collection[str],
        settings: Mapping[str, Declaration],
        **node_arguments: Any,
    ) -> None:
        super().__init__(node_name, **node_arguments)
        self.partner: PairedNode | None = None
        self._partner_name, self._own_names = partner_name, {*parameter_names, *settings}
        self._addressed_names = adopt_related_sections(self, partner_name, node_arguments)
        self._settings = Settings(self, settings, READ_ONLY_SETTINGS)
        self._detector_parameters = DetectorParameters(
            self, self._settings, parameter_names, self._on_new_params, self._check
        )
        self._params = self._detector_parameters.current

    @property
    def params(self) -> Params:
        """The detector's parameters that are in force in this node."""
        return self._params

    def set_parameters_atomically(self, parameter_list: list[Parameter]) -> SetParametersResult:
        """What the parameter services call."""
        if not self._detector_parameters.is_mirroring_preset:
            for parameter in parameter_list:
                if self._is_idle(parameter.name, parameter.value):
                    return SetParametersResult(successful=False, reason=self._redirection(parameter.name))
        return super().set_parameters_atomically(parameter_list)

    def _check(self, params: Params) -> None:
        """Raise if this node cannot run with `params`."""

    def _reconfigure(self, params: Params) -> None:
        raise NotImplementedError

    def _on_new_params(self, params: Params) -> None:
        if KERNELS.are_ready(params):
            self._params = params
            self._reconfigure(params)

    def _apply_waiting_params(self) -> bool:
        """Say whether those that were last set are in force."""
        if self._params is not self._detector_parameters.current and KERNELS.has_all:
            self._on_new_params(self._detector_parameters.current)
        return self._params is self._detector_parameters.current

    def _acts_on(self, name: str) -> bool:
        return name in self._own_names

    def _report_idle_values(self) -> None:
        """Once the pair is complete: log what was given to this node by name, and does nothing."""
        given = given_to(self)
        for name in sorted(self._addressed_names):
            if self._is_idle(name, given[name]):
                problem = self._redirection(name)
                if self.partner is None and not self.has_parameter(name):
                    problem += ", or start that node with the same file"
                self.get_logger().warning(problem)
            elif (match := QOS_OVERRIDE.fullmatch(name)) and not self._has_topic(match[1], match[2]):
                self.get_logger().warning(f"{name} does nothing while no {match[2]} here has that topic")

    def _has_topic(self, topic: str, role: str) -> bool:
        nodes = filter(None, (self, self.partner))
        names = topic, topic + DIRECT_SUFFIX
        return any(entity.topic_name in names for node in nodes for entity in getattr(node, f"{role}s"))

    def _is_idle(self, name: str, value: object) -> bool:
        """Whether the value is the partner's business, and not the one in force."""
        if name not in _PAIRS_DECLARATIONS or self._acts_on(name):
            return False
        if self.partner is None:
            return True
        checked = _PAIRS_DECLARATIONS[name].checked
        try:
            return checked(name, value) != checked(name, self.partner.get_parameter(name).value)
        except ValueError:
            return True

    def _redirection(self, name: str) -> str:
        place = self._partner_name if self.partner is None else self.partner.get_fully_qualified_name()
        return f"{name} does nothing on {self.get_fully_qualified_name()}: set it on {place}"
