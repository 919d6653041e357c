"""Threads, processes, progress and Ctrl-C."""

import functools
import multiprocessing
import os
import pickle
import signal
import socket
import sys
import threading
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from support import case, refused, run, tables

import isac


def test_everything_pickles(small, design, frames):
    _, symbols, echo = frames
    things = [small, design, design.score(), isac.estimate(design, echo, symbols), isac.track(small, design, frames=2)]
    scenario, copy, score, estimates, tracking = pickle.loads(pickle.dumps(things))
    assert scenario == small and copy.plan == design.plan and copy._repr_html_() == design._repr_html_()
    np.testing.assert_array_equal(score.gradient(), design.score().gradient())
    np.testing.assert_array_equal(estimates.angles_deg, things[3].angles_deg)
    assert repr(tracking) == repr(things[4])


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_a_process_pool_plans_and_brings_back_errors(small, design, start):
    # The `design` fixture has started this process's threads, which a fork does not copy.
    plan = functools.partial(isac.plan, method="search", criterion="at-mean")
    context = multiprocessing.get_context(start)
    with ProcessPoolExecutor(
        2, context, initializer=isac.set_threads, initargs=(1 if start == "spawn" else None,)
    ) as pool:
        assert [found.plan for found in pool.map(plan, [small] * 2, timeout=300)] == [design.plan] * 2
        with refused("effort"):
            pool.submit(plan, small, effort=0).result(300)


def test_progress_goes_to_a_function_or_a_bar(small, design, capsys):
    reports = []
    isac.simulate(small, design, trials=300, progress=lambda *report: reports.append(report))
    assert reports[-1][0] == "frames" and reports[-1][2] == 300 and capsys.readouterr().err == ""
    isac.track(small, design, frames=3, progress=True)
    assert "3/3" in capsys.readouterr().err
    with pytest.raises(ZeroDivisionError):
        isac.simulate(small, design, progress=lambda *_: 1 / 0)


def endless_calls(small, design, frames, port):
    """Each of these would take many minutes."""
    _, symbols, echo = frames
    large = isac.Scenario(tables("panel"), array={"rows": 8, "columns": 8}, users=[])
    return {
        "plan": lambda: isac.plan(large, method="search", effort=1000),
        "track": lambda: isac.track(small, design, frames=100_000, stale=1),
        "sweep": lambda: isac.sweep(small, {"seed": range(100)}, draws=200),
        "send": lambda: isac.Device(port, timeout=3600).send(design),
        "estimate": lambda: isac.estimate(design, echo, symbols, device=isac.Device(port, timeout=3600)),
    }


@pytest.mark.parametrize("call", ["plan", "track", "sweep", "send", "estimate"])
def test_ctrl_c_from_another_thread_ends_a_call(small, design, frames, call):
    """The signal can be sent only if the call has released the GIL."""
    with socket.create_server(("127.0.0.1", 0)) as silent:
        endless = endless_calls(small, design, frames, f"tcp:127.0.0.1:{silent.getsockname()[1]}")[call]
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
            endless()
    # The work has let go of the library's threads too.
    assert isac.simulate(small, design, trials=10).trials == 10


def test_a_thread_with_a_small_stack_may_call():
    script = f"""
import isac, threading
def work():
    design = isac.plan(isac.Scenario.load({str(case("small"))!r}), partition="even")
    frames = isac.simulate_frames(design.scenario, isac.Plan.from_bytes(design.plan.to_bytes()))
    print(isac.estimate(design, frames.echo, frames.symbols).trusted, design.score().feasible, repr(design))
threading.stack_size(128 << 10)
threading.Thread(target=work).start()
"""
    assert run(sys.executable, "-c", script).startswith("[ True] True")
