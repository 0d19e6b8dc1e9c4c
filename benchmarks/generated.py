"""Time for each box of the generated C, beside the kernel and pymcpp."""

import argparse
import ctypes
import shutil
import subprocess
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import hessbound as hb
from benchmarks.common import function, geometric_mean, progress, random_boxes, seconds, table, timed_records
from benchmarks.peer import Peer
from benchmarks.scale import rosenbrock

FLAGS = ("-O2", "-O3 -march=native")
BOXES = 2048

LOOP = """
int run(const double *ends, int boxes, int n)
{
    double value[2], eigenvalues[2];
    int box, failures = 0;
    for (box = 0; box < boxes; box++, ends += 2 * n)
        failures += phi(ends, ends + n, value, 0, eigenvalues) != 0;
    return failures;
}
"""


def build(f: hb.Function, flags: str, library: Path) -> None:
    source, loop = library.with_suffix(".c"), library.with_suffix(".loop.c")
    source.write_text(f.to_c())
    loop.write_text(f.to_c_header() + LOOP)
    subprocess.run(["cc", *flags.split(), "-shared", "-fPIC", source, loop, "-lm", "-o", library], check=True)


def run(options: argparse.Namespace) -> None:
    if not shutil.which("cc"):
        print("The generated C is not timed: there is no compiler named cc.\n")
        return
    records = timed_records(10 * options.every)
    times: dict[str, list[float]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for number, record in enumerate(progress(records, "C")):
            f, boxes = function(record), random_boxes(record, BOXES)
            ends = boxes.transpose(0, 2, 1).copy()
            times["pymcpp, `veval`"].append(seconds(Peer(record).batch(boxes[:64]), 3) / 64)
            times["kernel, batches"].append(seconds(partial(f.eigenvalues, boxes, "sparse")) / BOXES)
            for variant, flags in enumerate(FLAGS):
                build(f, flags, library := Path(folder, f"f{number}_{variant}.so"))
                loop = ctypes.CDLL(str(library)).run
                work = partial(loop, ctypes.c_void_p(ends.ctypes.data), BOXES, len(f.variables))
                times[f"C, `{flags}`"].append(seconds(work) / BOXES)
        start = time.perf_counter()
        build(hb.Function(rosenbrock(1000)), FLAGS[0], Path(folder, "rosenbrock.so"))
        compiling = time.perf_counter() - start
    means = {name: geometric_mean(values) for name, values in times.items()}
    table(
        f"`sparse` as C, on {len(records)} functions",
        ("evaluator", "time for each box", "times as fast as pymcpp"),
        [(name, f"{t * 1e9:,.0f} ns", f"{means['pymcpp, `veval`'] / t:,.0f}") for name, t in means.items()],
    )
    print(
        f"Rosenbrock's function of 1,000 variables is written and compiled with -O2 in {compiling:.0f} s.\n"
    )
