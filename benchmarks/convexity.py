"""How many cases of the corpus get a proven verdict on their curvature."""

import argparse
from collections import Counter

import hessbound as hb
from benchmarks.common import corpus, function, progress, table

OUTCOMES = ("linear", "convex", "concave", "neither", "unknown", "outside the domain", "contradict `inner`")


def verdicts(name: str, every: int) -> Counter[str]:
    counts: Counter[str] = Counter()
    for record in progress(corpus(name, every), name):
        f = function(record)
        for case in record["cases"]:
            try:
                verdict = f.curvature(case["box"]).verdict
            except hb.DomainError:
                counts["outside the domain"] += 1
                continue
            counts[str(verdict)] += 1
            least, greatest = case["inner"]
            slack = 1e-7 * max(abs(least), abs(greatest))
            counts["contradict `inner`"] += (verdict in ("linear", "convex") and least < -slack) or (
                verdict in ("linear", "concave") and greatest > slack
            )
    return counts


def run(options: argparse.Namespace) -> None:
    rows = []
    for name in ("convex", "coconut"):
        counts = verdicts(name, options.every)
        share = sum(counts[key] for key in OUTCOMES[:4]) / sum(counts[key] for key in OUTCOMES[:6])
        rows.append((f"`{name}`", *(f"{counts[key]:,}" for key in OUTCOMES), f"{100 * share:.1f} %"))
    table("Verdicts of `curvature`", ("corpus", *OUTCOMES, "decided"), rows)
