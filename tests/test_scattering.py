"""One calibration as tasks: the same bits as fused, with its large inputs sent once and outliving a worker."""

import os
import pickle
import time

import numpy as np
import pytest

from tests.support import Desk, rates_book, usd_job
from uslv_dist.calibration.calibrate import calibrate
from uslv_dist.calibration.scatter import Scatter
from uslv_dist.errors import ModelError
from uslv_dist.inputs.job import load_job
from uslv_dist.runtime.cluster import Where, connect
from uslv_dist.runtime.executor import Executor
from uslv_dist.runtime.plan import Plan

PLANE = {"curve_factors": 2, "nodes": 31, "second_nodes": 11}


class Copying(Scatter):
    def __init__(self, width):
        self._width, self.names = width, set()

    @property
    def width(self):
        return self._width

    def run(self, function, shared, tasks):
        self.names |= {name for name, _ in tasks}
        return pickle.loads(pickle.dumps(super().run(function, *pickle.loads(pickle.dumps((shared, tasks))))))


@pytest.mark.parametrize(
    ("model", "task"),
    [
        (PLANE, "maturity-2-anchors-2"),
        (PLANE | {"flavour": "itc"}, "maturity-2-state-5"),
        (PLANE | {"flavour": "itc", "vol_factors": 2}, "maturity-2-state-5"),
    ],
)
def test_a_scattered_fit_has_the_fused_ones_bits_on_any_number_of_workers(model, task):
    desk = Desk(usd_job(rates_book(end="3Y"), model=model))
    (planned,) = desk.plan.models.values()
    for scatter in (Copying(2), Copying(40)):
        state = calibrate(desk.market, planned.settings, planned.rung, scatter)
        assert task in scatter.names
        np.testing.assert_array_equal(state.speeds, desk.state.speeds)
        np.testing.assert_array_equal(state.model_prices, desk.state.model_prices)


@pytest.mark.parametrize(
    ("flavour", "nodes", "scattered"), [("itc", 61, False), ("itc", 121, True), ("lv", 121, False), ("lv", 201, True)]
)
def test_the_plan_scatters_only_a_large_calibration(flavour, nodes, scattered):
    model = {"flavour": flavour, "curve_factors": 2, "nodes": nodes, "second_nodes": nodes // 2 + 1}
    plan = Plan(load_job(usd_job(rates_book(), model=model), None))
    assert list(map(plan.scattered, plan.models.values())) == [scattered]


class Counted:
    """Counts how often this process sends it."""

    sent = 0

    def __reduce__(self):
        Counted.sent += 1
        return Counted, ()


def report(shared, number, last_words=None):
    """With `last_words`, the first worker to run it dies."""
    if last_words and not last_words.exists():
        last_words.touch()
        os._exit(1)
    if number < 0:
        raise ModelError("too stiff")
    return type(shared).__name__, number, os.getpid()


def test_shared_inputs_are_sent_once_and_outlive_the_workers_that_hold_them(tmp_path):
    tasks = [(f"maturity-1-state-{n}", (n,)) for n in range(5)]
    with connect(Where(workers=2)) as client:
        scatter, shared = Executor(client, 60).scatter("model"), Counted()
        first = scatter.run(report, shared, tasks)
        sent = Counted.sent
        assert scatter.run(report, shared, tasks) == first
        assert len({process for _, _, process in first}) == 2
        assert Counted.sent == sent

        killing = [(name, (n, tmp_path / str(n) if n in (0, 4) else None)) for name, (n,) in tasks]
        after = scatter.run(report, shared, killing)
        assert [result[:2] for result in after] == [("Counted", n) for n in range(5)]
        assert not {result[2] for result in first} & {result[2] for result in after}
        with pytest.raises(ModelError, match="too stiff"):
            scatter.run(report, shared, [("maturity-1", (-1,))])


class SlowToSend:
    def __reduce__(self):
        time.sleep(1.2)
        return str, ("sent",)


def test_a_result_that_is_slow_to_fetch_arrives(client):
    assert list(Executor(client, 60).in_order(SlowToSend, [("slow", ())])) == ["sent"]
