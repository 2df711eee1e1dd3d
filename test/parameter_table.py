"""Rewrites the table in docs/parameters.md from the declarations: `python test/parameter_table.py`."""

from pathlib import Path

from spef_emcc_ros import load_preset
from spef_emcc_ros.core.params import DECLARATIONS

PAGE = Path(__file__).parents[1] / "docs" / "parameters.md"
HEADING = "## Reference\n"


def page():
    default, paper = load_preset("default").as_dict(), load_preset("paper").as_dict()
    rows = ["| Name | `default` | `paper`, if it differs | Unit | Allowed | Meaning |", "|---" * 6 + "|"]
    for name, declared in DECLARATIONS.items():
        other = "" if paper[name] == default[name] else _as_yaml(paper[name])
        cells = (
            f"`{name}`",
            _as_yaml(default[name]),
            other,
            declared.unit,
            declared.allowed,
            declared.description,
        )
        rows.append(f"| {' | '.join(cells)} |")
    return PAGE.read_text(encoding="utf-8").partition(HEADING)[0] + HEADING + "\n" + "\n".join(rows) + "\n"


def _as_yaml(value):
    return str(list(value) if isinstance(value, tuple) else value).lower() or '""'


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
