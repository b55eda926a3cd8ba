"""Runs cases in spawned processes, which are replaced when they hang or die."""

import multiprocessing
import os
import time
from dataclasses import dataclass
from multiprocessing.connection import wait

from hard import routes
from hard.answer import Outcome, attempt, crash
from hard.claims import judge

THREADS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"
# For each stage other than the product's own.
PATIENCE = 300


@dataclass
class Record:
    seed: int
    description: str = ""
    features: frozenset = frozenset()
    stage: str = "generator"
    seconds: float = 0.0  # of the processor, in the product
    outcome: Outcome | None = None


def run_case(seed, max_states, tell):
    problem = routes.problem(seed)
    if problem.truth.states > max_states:
        return Outcome("skipped", "")
    tell({"stage": "product", "description": problem.description, "features": problem.features})
    start = time.process_time()
    answer = attempt(problem)
    tell({"stage": "judge", "seconds": time.process_time() - start})
    return answer if isinstance(answer, Outcome) else judge(problem, answer)


def serve(pipe, max_states):
    while True:
        try:
            seed = pipe.recv()
        except EOFError:
            return
        try:
            outcome = run_case(seed, max_states, pipe.send)
        except Exception as error:
            outcome = Outcome("crashed", f"outside the product: {crash(error).message}")
        pipe.send({"outcome": outcome})


class Worker:
    def __init__(self, timeout, max_states):
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=serve, args=(far_end, max_states), daemon=True)
        self.process.start()
        far_end.close()
        self.timeout = timeout

    def begin(self, seed):
        self.record, self.since = Record(seed), time.monotonic()
        self.pipe.send(seed)

    def finished(self):
        record = self.record
        try:
            while self.pipe.poll() and not record.outcome:
                vars(record).update(self.pipe.recv())
                self.since = time.monotonic()
        except (EOFError, OSError):
            self.process.join(5)
            self.give_up(f"exit status {self.process.exitcode}")
        limit = self.timeout if record.stage == "product" else PATIENCE
        if not record.outcome and time.monotonic() - self.since > limit:
            self.give_up("time-out")
        return record.outcome is not None

    def give_up(self, reason):
        if self.record.stage == "product":
            self.record.seconds = time.monotonic() - self.since
        self.record.outcome = Outcome("crashed", f"{reason} in the {self.record.stage}")
        self.stop()

    def stop(self):
        self.process.kill()
        self.process.join()
        self.pipe.close()


def run(seeds, jobs, timeout, max_states):
    """Yields a Record for each seed, as it ends."""
    os.environ.update(dict.fromkeys(THREADS, "1"))
    waiting, busy, idle = list(seeds)[::-1], [], []
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                busy.append(idle.pop() if idle else Worker(timeout, max_states))
                busy[-1].begin(waiting.pop())
            wait([worker.pipe for worker in busy], timeout=0.2)
            for worker in [worker for worker in busy if worker.finished()]:
                busy.remove(worker)
                if worker.process.is_alive():
                    idle.append(worker)
                yield worker.record
    finally:
        for worker in busy + idle:
            worker.stop()
