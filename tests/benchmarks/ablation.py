"""What each heuristic is worth: ``python -m tests.benchmarks.ablation [suite [heuristic ...]]``.

A suite is run once as it is, and once without each of its `HEURISTICS`, which are edited out of the
source as it is imported. Results are kept in the folder that ABLATION_RESULTS names, if it is set.
"""

import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from importlib.machinery import SourceFileLoader
from pathlib import Path

from tests.benchmarks.heuristics import HEURISTICS

PACKAGE = Path(__file__).parents[2] / "geosphreg"
#: The suite as it is; and again with another seed, which shows how much of a change is noise.
CONTROLS = {"nothing": 0, "nothing, seed 1": 1}


def edited(file, old, new, *_):
    text = (PACKAGE / file).read_text("utf-8")
    assert text.count(old) == 1, f"{file} has {old!r} {text.count(old)} times"
    return text.replace(old, new)


def measure(suite, name):
    edit, unedited = HEURISTICS[suite].get(name), SourceFileLoader.get_code

    def get_code(loader, module):
        if edit and Path(loader.path) == PACKAGE / edit[0]:
            return compile(edited(*edit), loader.path, "exec")
        return unedited(loader, module)

    SourceFileLoader.get_code = get_code
    from tests.benchmarks import suites

    found = (
        suites.first_failure(edit[3])
        if suite == "tests"
        else suites.run(suite, CONTROLS.get(name, 0))
    )
    print(json.dumps(found))


def result(suite, name, folder):
    path = folder / f"{suite}, {name}.json"
    if not path.exists():
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1"}
        command = [sys.executable, "-m", __spec__.name, "--measure", suite, name]
        path.write_bytes(subprocess.check_output(command, env=one_thread))
    return json.loads(path.read_text())


def main(suite, names):
    from tests.benchmarks import suites

    names = [*(CONTROLS if suite != "tests" else ()), *(names or HEURISTICS[suite])]
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(os.cpu_count()) as threads:
        folder = Path(os.environ.get("ABLATION_RESULTS", scratch))
        results = threads.map(lambda name: result(suite, name, folder), names)
        suites.tabulate(suite, dict(zip(names, results, strict=True)))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(*sys.argv[2:])
    else:
        for each in sys.argv[1:2] or HEURISTICS:
            main(each, sys.argv[2:])
