"""How a parameter is declared, once, and how a value is checked against that declaration."""

from __future__ import annotations

import dataclasses
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

Value = bool | int | float | str | tuple[int, ...] | tuple[float, ...]


@dataclass(frozen=True)
class Declaration:
    """A parameter's type is that of its default. For a list, `low` and `high` bound each item."""

    default: Value
    description: str
    unit: str = ""
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()

    @property
    def allowed(self) -> str:
        if self.choices:
            return ", ".join(self.choices)
        if isinstance(self.default, bool):
            return "true, false"
        return "" if self.low is None else f"{self.low} to {self.high}"

    def checked(self, name: str, value: object) -> Value:
        """`value` in the declared type, or a ValueError that gives the reason."""
        if isinstance(self.default, tuple):
            if isinstance(value, str | bytes | dict) or not hasattr(value, "__iter__"):
                raise ValueError(
                    f"{name} must be a list of numbers, such as {list(self.default)}, got {value!r}"
                )
            return tuple(self._number(name, item, type(self.default[0])) for item in value)
        if isinstance(self.default, bool):
            if not isinstance(value, bool | np.bool_):
                raise ValueError(f"{name} must be true or false, got {value!r}")
            return bool(value)
        if isinstance(self.default, str):
            if not isinstance(value, str) or (self.choices and value not in self.choices):
                raise ValueError(
                    f"{name} must be {'one of ' + self.allowed if self.choices else 'text'}, got {value!r}"
                )
            return value
        return self._number(name, value, type(self.default))

    def _number(self, name: str, value: Any, kind: type) -> Any:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise ValueError(f"{name} must be a number, got {value!r}")
        number: Any = value
        if self.low is not None and not self.low <= number <= self.high:
            raise ValueError(f"{name} must be {self.allowed} {self.unit}".rstrip() + f", got {value}")
        if kind is int and not float(number).is_integer():
            raise ValueError(f"{name} must be a whole number, got {value}")
        return kind(number)


def declare(
    default: Value,
    description: str,
    unit: str = "",
    limits: tuple[float, float] | tuple[None, None] = (None, None),
    choices: tuple[str, ...] = (),
) -> Any:
    declaration = Declaration(default, description, unit, limits[0], limits[1], choices)
    return dataclasses.field(default=default, metadata={"declaration": declaration})


def declarations_of(section: Any) -> dict[str, Declaration]:
    return {field.name: field.metadata["declaration"] for field in dataclasses.fields(section)}


def check_fields(section: Any, prefix: str) -> None:
    """Check and convert every field of a frozen dataclass, in place."""
    for name, declaration in declarations_of(section).items():
        object.__setattr__(section, name, declaration.checked(f"{prefix}.{name}", getattr(section, name)))
