"""Reduce many models by every route. Fails on a wrong answer, a crash, or under 99% right."""

import argparse
import math
import sys
from collections import Counter

from hard import workers
from hard.answer import KINDS, RIGHT
from hard.routes import ROUTES, route_of

LEGEND = """
reduced   exit 0, and every claim holds
declined  exit 2 for an unstable model, or exit 3 for an order or a proof that need not exist
wrong     exit 0, and a claim is false
refused   exit 2 for a request that the manual allows
unmet     exit 3 for such a request
crashed   any other exception, or a time-out"""


def parse(arguments):
    parser = argparse.ArgumentParser(prog="python -m hard.soak", description=__doc__)
    parser.add_argument("--count", type=int, default=1000, help="length of the range of seeds")
    parser.add_argument("--start", type=int, default=0, help="first seed")
    parser.add_argument("--seeds", type=int, nargs="+", help="these seeds in place of the range")
    parser.add_argument("--route", choices=ROUTES, help="only the seeds of this route")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--timeout", type=float, default=300, help="seconds for one reduction")
    parser.add_argument("--max-states", type=int, default=math.inf, help="skip larger models")
    options = parser.parse_args(arguments)
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    return options


def heading(record):
    return f"{record.outcome.kind:8}{record.seed:5} {record.seconds:6.1f} s  {record.description}"


def tally(records):
    return Counter(record.outcome.kind for record in records)


def table(title, groups):
    print(f"\n{title:24}", *(f"{name:>8}" for name in (*KINDS, "seconds")))
    for name, group in groups.items():
        if counts := tally(group):
            seconds = sum(record.seconds for record in group)
            print(f"{name:24}", *(f"{counts[kind]:8}" for kind in KINDS), f"{seconds:8.1f}")


def summarise(records):
    print("\nThe slowest:")
    for record in sorted(records, key=lambda record: -record.seconds)[:10]:
        print(heading(record))
    features = sorted({feature for record in records for feature in record.features})
    table(
        "option or trait", {name: [r for r in records if name in r.features] for name in features}
    )
    groups = {name: [r for r in records if route_of(r.seed) == name] for name in ROUTES}
    table("route", groups | {"all": records})
    print(LEGEND)


def passes(counts):
    enough = 100 * sum(counts[kind] for kind in RIGHT) >= 99 * counts.total() > 0
    return enough and not counts["wrong"] and not counts["crashed"]


def main(arguments=None):
    options = parse(arguments)
    seeds = options.seeds or range(options.start, options.start + options.count)
    seeds = [seed for seed in seeds if options.route in (None, route_of(seed))]
    records = []
    for record in workers.run(seeds, options.jobs, options.timeout, options.max_states):
        if record.outcome.kind != "skipped":
            records.append(record)
        if record.outcome.kind not in (*RIGHT, "skipped"):
            print(
                heading(record), " ".join(record.outcome.message.split()), sep="\n    ", flush=True
            )
    summarise(records)
    return 0 if passes(tally(records)) else 1


if __name__ == "__main__":
    sys.exit(main())
