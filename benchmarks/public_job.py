"""A measurement that uses only the released interface, so that an earlier release can run it too.

`python public_job.py JOB FILE` prints JSON.
"""

import json
import resource
import sys
import time

import tbr_app as tbr

job, path = sys.argv[1:]
fom, reduce, gramians = tbr.load_model(path), tbr.balanced_truncation, tbr.gramians
start = time.perf_counter()
if job == "gramians":
    pair, figures = gramians(fom), {}
else:
    result = reduce(fom, rtol=1e-4, backend="amg" if job == "amg" else "auto")
    pair, check = result.gramians, result.validation
    figures = {"order": result.order, "error": check.relative_error}
    if proven := getattr(getattr(result, "verdict", None), "proven", None):
        figures["proven"] = proven / check.peak_gain
figures |= {
    "seconds": time.perf_counter() - start,
    "gib": resource.getrusage(0).ru_maxrss / 2**20,
    "backend": pair.backend,
    "columns": [side.columns_generated for side in pair],
}
print(json.dumps(figures))
