"""The committed figures, and how far a new one may fall short of them."""

import csv
from pathlib import Path

PATH = Path(__file__).with_name("table.csv")
_HIGHER_IS_BETTER = "F1", "IDF1", "boxed", "warned"
_TOLERANCE, _RELATIVE_TOLERANCE = 0.02, 0.2  # the latter for delays, errors and counts


def read_table():
    with PATH.open(encoding="utf-8", newline="") as file:
        return {(row["set"], row["figure"]): float(row["mean"]) for row in csv.DictReader(file)}


def write_table(means):
    with PATH.open("w", encoding="utf-8", newline="") as file:
        rows = [(*key, f"{value:.3f}") for key, value in means.items()]
        csv.writer(file, lineterminator="\n").writerows([("set", "figure", "mean"), *rows])


def is_worse(figure, value, committed):
    if figure in _HIGHER_IS_BETTER:
        return not value >= committed - _TOLERANCE
    return not value <= committed + max(_TOLERANCE, _RELATIVE_TOLERANCE * committed)
