"""The process behind a `CameraWatch`: it reads two samples, and prints the faults that both show as JSON.

Its input is pickles: the sensor's size, then each sample's parts, followed by None.
"""

from __future__ import annotations

import json
import pickle
import sys

from spef_emcc_ros.core.checking.faults import faults_in
from spef_emcc_ros.core.checking.samples import joined


def _next_faults(size: tuple[int, int]) -> dict[str, str]:
    sample = joined(list(iter(lambda: pickle.load(sys.stdin.buffer), None)))
    return faults_in(sample, *size) if sample else {}


def main() -> None:
    size = pickle.load(sys.stdin.buffer)
    earlier, later = _next_faults(size), _next_faults(size)
    print(json.dumps({kind: text for kind, text in later.items() if kind in earlier}))


if __name__ == "__main__":
    main()
