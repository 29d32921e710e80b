"""Several strategies through several cases, on all cores."""

import multiprocessing
import os
import signal
from collections.abc import Callable, MutableSequence, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import cast

from agent.errors import DeviceError
from tools.backtest.bounds import perfect_foresight, without_battery
from tools.backtest.case import Case, Run
from tools.backtest.replay import replay
from tools.backtest.score import Score, bill_of, score

WITHOUT, PERFECT = "without_battery", "perfect_foresight"
_SLOWEST_FIRST = ("milp", "stochastic", PERFECT)
_POLL_S = 0.2

_Job = tuple[int, str]  # the index of a case, and a strategy
_done: MutableSequence[float] = []  # in a worker: each job's share that is done, in shared memory


@dataclass(frozen=True)
class Comparison:
    case: Case
    without_battery: Run
    perfect: Run
    runs: dict[str, Run]

    def scores(self) -> dict[str, Score]:
        """By name: ``without_battery``, each strategy, and ``perfect_foresight``."""
        runs = {WITHOUT: self.without_battery, **self.runs, PERFECT: self.perfect}
        worst, best = (
            bill_of(self.case, run).total for run in (self.without_battery, self.perfect)
        )
        return {name: score(self.case, run, worst, best) for name, run in runs.items()}


def compare(
    cases: Sequence[Case],
    names: Sequence[Sequence[str]],
    on_progress: Callable[[float], None] = lambda share: None,
) -> list[Comparison]:
    """``names`` holds the strategies for each case. ``on_progress`` gets values from 0 to 1."""
    jobs = [(index, name) for index, each in enumerate(names) for name in (*each, PERFECT)]
    jobs.sort(key=lambda job: (*_SLOWEST_FIRST, job[1]).index(job[1]))
    runs = dict(zip(jobs, _run_all(cases, jobs, on_progress), strict=True))
    comparisons = []
    for index, (case, each) in enumerate(zip(cases, names, strict=True)):
        by_label = {_label(name, each): runs[index, name] for name in each}
        comparisons.append(Comparison(case, without_battery(case), runs[index, PERFECT], by_label))
    return comparisons


def _label(name: str, names: Sequence[str]) -> str:
    """An owner's ``file.py:Class`` goes by its class, unless that would be ambiguous."""
    short = name.rpartition(":")[2]
    taken = [WITHOUT, PERFECT, *(other.rpartition(":")[2] for other in names)]
    return short if taken.count(short) == 1 else name


def _run_all(
    cases: Sequence[Case], jobs: Sequence[_Job], on_progress: Callable[[float], None]
) -> list[Run]:
    # A forked child would inherit the locks of the progress bar's and the solver's threads.
    context = multiprocessing.get_context("spawn")
    done = cast(MutableSequence[float], context.RawArray("d", len(jobs)))
    weights = [len(cases[i].intervals) * (10 if n in _SLOWEST_FIRST[:2] else 1) for i, n in jobs]
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(min(_cores(), len(jobs)), context, _start_worker, (done,)) as pool:
        try:
            futures = [pool.submit(_run, cases[i], name, at) for at, (i, name) in enumerate(jobs)]
            pending = set(futures)
            while pending:
                finished, pending = wait(pending, _POLL_S, FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                on_progress(sum(w * d for w, d in zip(weights, done, strict=True)) / sum(weights))
        except BrokenProcessPool:
            raise DeviceError("a worker was killed; if memory ran out, replay less") from None
        except BaseException:
            # Leaving the pool would otherwise wait for every job that is under way.
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise
    return [future.result() for future in futures]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start_worker(done: MutableSequence[float]) -> None:
    global _done
    _done = done
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers


def _run(case: Case, name: str, slot: int) -> Run:
    parent = multiprocessing.parent_process()

    def on_step(done: int) -> None:
        _done[slot] = done / len(case.intervals)
        if done % 100 == 0 and parent and not parent.is_alive():
            os._exit(1)

    run = perfect_foresight(case) if name == PERFECT else replay(case, name, on_step)
    _done[slot] = 1.0
    return run
