import multiprocessing
import pickle
import random
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import pytest
from distributed import Client, LocalCluster

import bitsde
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.remembering import pickled, unpickled
from bitsde.reference.kernels.samplers import Twin
from support import design, scalar_problem


def outcome(problem="ou", **options):
    result = bitsde.estimate(problem, eps=2e-3, seed=11, **options)
    return result.value, result.rmse, result.levels


class Unpunctual(ThreadPoolExecutor):
    def submit(self, sampler, job):
        def late():
            time.sleep(random.Random(job.level + job.count).random() / 100)
            return sampler(job)

        return super().submit(late)


def test_neither_the_executor_nor_the_order_of_answers_matters():
    spawn = multiprocessing.get_context("spawn")
    with Unpunctual(8) as threads, ProcessPoolExecutor(2, mp_context=spawn) as processes:
        for run in (outcome, partial(outcome, "bm-max", auto=True)):
            assert run(executor=threads) == run(executor=processes) == run(workers=1)


def test_a_deep_graph_travels():
    twin = Twin(design(scalar_problem(drift="-x" + " + 0.001 * abs(x - t)" + " - 0.01" * 280)))
    job = Job(level=2, count=10, seed=1)
    assert pickle.loads(pickle.dumps(twin)).design.digest == twin.design.digest
    assert pickle.loads(pickle.dumps(twin))(job) == twin(job)


def test_a_deep_graph_travels_if_its_parts_come_from_the_cache():
    """Each cached part has its own copies of the vertices that the parts share."""
    built = design(scalar_problem(drift="-x" + " + 0.001 * abs(x - t)" + " - 0.01" * 280))
    twin = Twin(replace(built, problem=unpickled(pickled(built.problem))))
    job = Job(level=2, count=10, seed=1)
    assert pickle.loads(pickle.dumps(twin))(job) == twin(job)


@pytest.mark.long
def test_a_dask_worker_may_die_in_the_middle_of_a_run():
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with LocalCluster(**settings, dashboard_address=None) as cluster, Client(cluster) as client:
        before, killed = set(client.nthreads()), []

        def kill_one(activity, done, total):
            if done == 0 and total > 10**6 and not killed:  # a round's jobs have just gone out
                killed.append(cluster.workers[0].worker_address)
                cluster.workers[0].process.process._process.kill()

        assert outcome(scheduler=cluster.scheduler_address, progress=kill_one) == outcome(workers=1)
        auto = partial(outcome, "bm-max", auto=True)
        assert auto(scheduler=cluster.scheduler_address) == auto(workers=1)
        assert before - set(client.nthreads()) == set(killed) != set()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ({"executor": 3}, "must be a concurrent.futures.Executor"),
        ({"scheduler": "nonsense://"}, "^scheduler: "),
        ({"scheduler": "tcp://127.0.0.1:1", "backend": "icarus"}, "takes no scheduler"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(bitsde.InputError, match=message):
        outcome(**options)
