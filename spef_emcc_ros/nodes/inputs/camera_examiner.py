"""The process behind a `CameraWatch`: it reads two samples, and prints the faults that both show as JSON.

Its input is pickles: the sensor's size, then each sample's parts, followed by None.
"""

from __future__ import annotations

import json
import pickle
import sys

from spef_emcc_ros.core.checking.faults import faults_in
from spef_emcc_ros.core.checking.samples import Parts, joined


def _next_sample() -> Parts:
    return list(iter(lambda: pickle.load(sys.stdin.buffer), None))


def _faults_in_both(first: Parts, second: Parts, size: tuple[int, int]) -> dict[str, str]:
    def faults_of(parts: Parts) -> dict[str, str]:
        return faults_in(sample, *size) if (sample := joined(parts)) else {}

    earlier = faults_of(first)
    return {kind: text for kind, text in faults_of(second).items() if kind in earlier} if earlier else {}


def main() -> None:
    size = pickle.load(sys.stdin.buffer)
    print(json.dumps(_faults_in_both(_next_sample(), _next_sample(), size)))


if __name__ == "__main__":
    main()
