"""Measurements that anyone can repeat. Each module has a `main` that prints Markdown tables."""

import os
import sys
from pathlib import Path

# Before NumPy loads. The benchmarks drive the code with the tests' own helpers.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))
