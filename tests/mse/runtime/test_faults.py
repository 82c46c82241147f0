"""Real processes: workers, a cluster on loopback, kills, and a folder that is shared or full."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
from conftest import ROOT, bluefin
from distributed import Client

import mse
from mse.evaluation import projecting
from mse.runtime import cluster
from trials.study import Study

pytestmark = pytest.mark.skipif(os.name != "posix", reason="they send POSIX signals")
KILL = getattr(signal, "SIGKILL", None)  # Windows has none, and must still load this file to skip it.
PROGRAMS = Path(sys.executable).parent
RULE = """
import os, time
from pathlib import Path
import helper

def rule(obs):
    trap = Path(os.environ.get("TRAP", "absent"))
    if trap.exists() and obs.year == 2031:
        trap.with_name("reached").touch()
        if trap.read_text() == "die":
            trap.unlink()
            os._exit(9)
        time.sleep(60)
    return helper.follow(obs)
"""
HELPER = "import mp\n\ndef follow(obs):\n    return mp.index_ratio(obs, multiplier=1.1)\n"
TRIALS = ["1-A-I", "2-A-I"]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


@contextmanager
def started(*command, **options):
    with subprocess.Popen(list(map(str, command)), start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture
def options(small_folder, out, tmp_path):
    # A folder with the names of our own packages in it.
    (tmp_path / "data").mkdir()
    (tmp_path / "data.py").write_text("raise SystemExit('the wrong data module')")
    (tmp_path / "mp.py").write_text(RULE)
    (tmp_path / "helper.py").write_text(HELPER)
    return [
        "run",
        "--data",
        small_folder,
        "--out",
        out,
        "--trials",
        ",".join(TRIALS),
        "--replicates",
        6,
        "--mp",
        f"index-ratio,{tmp_path}/mp.py:rule",
    ]


@pytest.fixture
def expected(models, options):
    return mse.project(
        {name: models[name] for name in TRIALS}, Study(), mp=options[-1].split(","), replicates=6
    )


def assert_same(results, expected):
    assert set(results) == set(expected)
    for name, values in expected.items():
        if values.dtype.kind == "f":
            np.testing.assert_allclose(results[name], values, rtol=1e-9, err_msg=name)
        else:
            np.testing.assert_array_equal(results[name], values, err_msg=name)


def test_a_worker_killed_mid_run_costs_time_only(options, expected, out, tmp_path):
    (trap := tmp_path / "trap").write_text("die")
    command = [PROGRAMS / "bluefin", *map(str, options), "--workers", "2"]
    done = subprocess.run(
        command,
        cwd=tmp_path,
        env=os.environ | {"TRAP": str(trap)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert not trap.exists()
    assert "Traceback" not in done.stderr
    assert_same(xr.load_dataset(out / "results.nc"), expected)


@pytest.mark.parametrize("stop", [signal.SIGINT, KILL], ids=["Ctrl-C", "kill"])
def test_a_stopped_run_leaves_no_worker_and_resumes(options, expected, out, tmp_path, monkeypatch, stop):
    (trap := tmp_path / "trap").write_text("wait")
    # Tests started in a shell's background ignore Ctrl-C, and the run would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with started(
        PROGRAMS / "bluefin",
        *options,
        "--workers",
        2,
        env=os.environ | {"TRAP": str(trap)},
        stderr=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
    ) as run:
        wait_for(lambda: (tmp_path / "reached").exists() and any(out.glob("cache/block-*.npz")))
        family = psutil.Process(run.pid).children(recursive=True)
        listening = [
            link.laddr.ip
            for one in [psutil.Process(run.pid), *family]
            for link in one.net_connections()
            if link.status == "LISTEN"
        ]
        assert set(listening) == {"127.0.0.1"}
        second = bluefin(*options, "--workers", 1)
        assert (second.exit_code, "another run is using it" in second.stderr) == (2, True)
        (os.killpg if stop == signal.SIGINT else os.kill)(run.pid, stop)  # Ctrl-C reaches the whole group.
        assert run.wait(60) == (130 if stop == signal.SIGINT else -9)
        wait_for(
            lambda: not any(one.is_running() and one.status() != psutil.STATUS_ZOMBIE for one in family), 30
        )
        if stop == signal.SIGINT:
            assert b"Traceback" not in run.stderr.read()
    assert not (out / "results.nc").exists()
    finished, calls = len(list(out.glob("cache/block-*.npz"))), counted_blocks(monkeypatch)
    assert bluefin(*options, "--workers", 1).exit_code == 0
    assert len(calls) == 6 - finished
    assert_same(xr.load_dataset(out / "results.nc"), expected)


def test_ctrl_c_while_workers_start_prints_no_traceback(options):
    def has_workers():
        with suppress(psutil.Error):
            children = psutil.Process(run.pid).children()
            return any("spawn_main" in " ".join(child.cmdline()) for child in children)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    with started(PROGRAMS / "bluefin", *options, "--workers", 2, stderr=subprocess.PIPE) as run:
        wait_for(has_workers)
        time.sleep(0.3)  # into their imports, before which Python would die without a word
        os.killpg(run.pid, signal.SIGINT)
        assert run.wait(60) == 130
        assert run.stderr.read() == b"Stopped. The same command carries on from what is finished.\n"


@pytest.mark.parametrize("lost", ["scheduler", "worker"])
def test_a_lost_cluster_stops_the_run_and_replaces_nothing(options, out, tmp_path, monkeypatch, lost):
    shutil.copy(ROOT / "tests" / "format_1" / "results.nc", out)
    shutil.copy(out / "oms" / "1-B-I.nc", out / "oms" / "1-A-I.nc")  # to be made again, before the loss
    stored = [out / "results.nc", *out.glob("oms/*")]
    before = [file.read_bytes() for file in stored]
    (trap := tmp_path / "trap").write_text("wait")
    monkeypatch.setenv("TRAP", str(trap))
    with own_cluster(tmp_path / "elsewhere", workers=1) as (client, processes), ThreadPoolExecutor() as aside:
        address = client.scheduler.address
        client.close()

        def lose_it():
            wait_for((tmp_path / "reached").exists)
            monkeypatch.setattr(cluster, "SECONDS_WITHOUT_WORKERS", 2)
            processes[lost].kill()

        aside.submit(lose_it)
        done = bluefin(*options, "--scheduler", address)
    assert done.exit_code == 1
    assert re.search(
        r"Error: .* No results or models were replaced.* run the same command again", done.stderr
    )
    assert [file.read_bytes() for file in stored] == before
    assert not (out / "earlier").exists()
    trap.unlink()
    calls = counted_blocks(monkeypatch)
    assert bluefin(*options, "--workers", 1).exit_code == 0
    assert 2 <= len(calls) < 6


@contextmanager
def own_cluster(folder, workers):
    """A client, and the processes of a scheduler and a worker, on loopback."""
    folder.mkdir()
    quiet = {"cwd": folder, "stderr": subprocess.DEVNULL}
    joined = ["--host", "127.0.0.1", "--scheduler-file", folder / "scheduler.json"]
    joined += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as running:
        scheduler = running.enter_context(
            started(PROGRAMS / "dask", "scheduler", "--port", 0, *joined, **quiet)
        )
        for _ in range(workers):
            worker = running.enter_context(
                started(PROGRAMS / "dask", "worker", "--nthreads", 1, "--no-nanny", *joined, **quiet)
            )
        client = running.enter_context(
            Client(scheduler_file=str(folder / "scheduler.json"), timeout=60, set_as_default=False)
        )
        client.wait_for_workers(workers, timeout=60)
        yield client, {"scheduler": scheduler, "worker": worker}


def counted_blocks(monkeypatch):
    calls, project = [], projecting._project
    monkeypatch.setattr(
        projecting, "_project", lambda *given: calls.append(given[0] and given[0].label) or project(*given)
    )
    return calls


def test_a_cluster_without_our_disk_gives_the_same_results(
    options, expected, models, out, tmp_path, monkeypatch
):
    with own_cluster(tmp_path / "elsewhere", workers=2) as (client, _):
        # Once the caller has read the rule, its files are gone.
        check = cluster.check_workers
        with monkeypatch.context() as patch:
            patch.setattr(
                cluster,
                "check_workers",
                lambda client: (
                    [(tmp_path / name).unlink() for name in ["mp.py", "helper.py"]] and check(client)
                ),
            )
            done = bluefin(*options, "--scheduler", client.scheduler.address)
        assert done.exit_code == 0, done.output
        assert_same(xr.load_dataset(out / "results.nc"), expected)
        tonnes = 1900
        held = mse.project(
            models, Study(), mp=lambda obs: obs.tac | {"West": tonnes - 500}, replicates=1, workers=client
        )
        assert (held.tac.sel(year=2046, region="West") < 1600).all()

        monkeypatch.setattr(cluster, "fingerprint", lambda: "9.9.9")
        with pytest.raises(
            mse.InputError, match=r"This is bluefin-mse 9.9.9, but the worker tcp://127.0.0.1:\d+ has 0"
        ):
            mse.project(models, Study(), workers=client)


def test_a_scheduler_that_cannot_be_reached_is_a_clear_error(options, monkeypatch):
    monkeypatch.setattr(cluster, "SECONDS_TO_CONNECT", 1)
    with socket.socket() as unanswered:  # ours, and not listening
        unanswered.bind(("127.0.0.1", 0))
        done = bluefin(*options, "--scheduler", f"tcp://127.0.0.1:{unanswered.getsockname()[1]}")
    assert done.exit_code == 2
    assert re.fullmatch(r"Error: The scheduler at \S+ cannot be reached .*\n", done.stderr)


def test_a_change_redoes_just_what_depends_on_it(options, out, tmp_path, monkeypatch):
    calls, options = (
        counted_blocks(monkeypatch),
        [*options, "--workers", 1, "--study", tmp_path / "study.toml"],
    )

    def redone(study, *more):
        (tmp_path / "study.toml").write_text(study)
        calls.clear()
        done = bluefin(*options, *more)
        assert done.exit_code == 0
        return sorted(map(str, calls)), done

    assert redone("")[0] == ["None"] * 2 + ["index-ratio"] * 2 + ["rule"] * 2
    before = xr.load_dataset(out / "results.nc")
    (tmp_path / "helper.py").write_text(HELPER.replace("1.1", "0.55"))
    assert redone("")[0] == ["rule"] * 2
    assert (xr.load_dataset(out / "results.nc").tac != before.tac).any(
        ["trial", "replicate", "year", "region"]
    ).values.tolist() == [False, True]
    assert redone("management.cap = 9000")[0] == ["index-ratio"] * 2 + ["rule"] * 2
    assert redone("management.cap = 9000", "--trials", "3-A-I")[0] == ["None", "index-ratio", *["rule"] * 3]
    block = next(out.glob("cache/block-*.npz"))
    block.write_bytes(block.read_bytes()[:2000] + b"damage" + block.read_bytes()[2006:])
    again, done = redone("management.cap = 9000", "--trials", "3-A-I")
    assert len(again) == 4
    assert f"{block.name} is damaged" in done.stderr


PURE_RULES = """
import helper, mp

@mp.procedure(pure=True)
def rule(obs, scale=1.0):
    return {region: scale * tac for region, tac in helper.follow(obs).items()}

@mp.procedure(pure=True)
def other(obs, scale=1.0):
    return obs.tac

calls = []

@mp.procedure(pure=True)
def counting(obs, scale=1.0):
    calls.append(1)
    return obs.tac
"""


def test_a_pure_rule_runs_again_only_when_it_changes(small_folder, out, tmp_path, monkeypatch):
    calls = counted_blocks(monkeypatch)
    (tmp_path / "pure.py").write_text(PURE_RULES)
    (tmp_path / "helper.py").write_text(HELPER)
    options = ["--data", small_folder, "--out", out, "--trials", "1-A-I", "--replicates", 2, "--mp", "mine"]

    def ran(function="rule", scale=1.0):
        study = f"[procedures.mine]\nrule = 'pure.py:{function}'\nparameters.scale = {scale}"
        (tmp_path / "study.toml").write_text(study)
        calls.clear()
        assert bluefin("run", *options, "--study", tmp_path / "study.toml").exit_code == 0
        return "mine" in calls

    assert [ran(), ran(), ran(scale=0.9)] == [True, False, True]
    (tmp_path / "helper.py").write_text(HELPER.replace("1.1", "0.55"))
    assert [ran(scale=0.9), ran("other", 0.9), ran("counting"), ran("counting")] == [True] * 4


def test_a_full_disk_leaves_the_earlier_results_whole(options, out):
    options = [*options[:-2], "--workers", 1]
    assert bluefin(*options).exit_code == 0
    before = {file.name: file.read_bytes() for file in out.glob("*.*")}

    # No file may pass 100 kB, so writing fails as it does on a full disk.
    limited = (
        "import resource, mse.cli.command; resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, 10**5)); "
        "mse.cli.command.main()"
    )
    command = [sys.executable, "-c", limited, *map(str, options), "--seed", "2"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert re.search(r"Error: \S+results.nc could not be written .* The disk may be full", done.stderr)
    assert "Traceback" not in done.stderr
    assert {file.name: file.read_bytes() for file in out.glob("*.*")} == before
