"""Timing, and Markdown tables to paste into the docs."""

import os
import platform
import time
import warnings

import numpy as np

import geosphreg as gsr


def timed(function, *arguments, **options):
    """Seconds, and the result."""
    began = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - began, result


def begin():
    warnings.simplefilter("ignore", gsr.GeosphregWarning)  # statuses are tabulated instead
    versions = f"Python {platform.python_version()}, NumPy {np.__version__}"
    print(f"{os.cpu_count()} cores, {platform.machine()}, {versions}")


def header(*names):
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def duration(seconds):
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def counts(statuses):
    return ", ".join(f"{count} {status}" for status, count in statuses.value_counts().items())
