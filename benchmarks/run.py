"""Print the speed, quality and scale tables of docs/performance.md: python benchmarks/run.py [PART ...]"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import sys

from detector_speed import detectors, ofdm_detector, soft_output
from link_speed import ergodic, estimated, kernel, large, large_allocation, mixed, rivals, solves, wideband
from quality import allocation, detector_quality, ergodic_quality, pilots, quality, soft_quality
from study_speed import commands, framework, scale

PARTS = [
    *(kernel, solves, estimated, ergodic, mixed, large_allocation, wideband, large, rivals),
    *(detectors, soft_output, ofdm_detector, framework, commands, scale),
    *(quality, ergodic_quality, detector_quality, soft_quality, allocation, pilots),
]

if __name__ == "__main__":
    parts = {part.__name__: part for part in PARTS}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"unknown part {unknown.pop()}; choose from {', '.join(parts)}")
    print("| Work | Measured |\n|---|---|")
    for name in sys.argv[1:] or parts:
        for row in parts[name]():
            print(f"| {' | '.join(row)} |", flush=True)
