"""After Ctrl-C, `tune`, `diagnose` and MCMC do not repeat what they had finished."""

import numpy as np
import pytest
from conftest import bluefin

from mse.evaluation import conditioning, projecting
from om.estimation import refits
from om.estimation.posterior import Chain


def watch(monkeypatch, module, name, stop_at, describe, stand_in=None):
    """List the calls of a function, and press Ctrl-C during the one with the number `stop_at`."""
    calls, function = [], stand_in or getattr(module, name)

    def watched(*arguments):
        calls.append(describe(*arguments))
        if len(calls) == stop_at:
            raise KeyboardInterrupt
        return function(*arguments)

    monkeypatch.setattr(module, name, watched)
    return calls


@pytest.fixture
def usual(small_folder, out):
    return ["--data", small_folder, "--out", out, "--workers", 1, "--trials", "1-A-I"]


def test_tuning_carries_on(usual, monkeypatch):
    calls = watch(monkeypatch, projecting, "_project", 3, lambda rule, *_: rule and str(rule.parameters))
    command = [
        "tune",
        "--mp",
        "constant",
        "--target",
        "C1=1",
        "--bounds",
        "0.99,1.01",
        "--replicates",
        1,
        *usual,
    ]
    assert bluefin(*command).exit_code == 130
    _, finished, stopped = calls
    assert bluefin(*command).exit_code == 1  # The target is out of reach.
    assert calls[3:5] == [None, stopped]
    assert finished != stopped


def test_diagnostics_carry_on_and_print_only_the_parts_that_ran(usual, monkeypatch):
    profiled = watch(
        monkeypatch, refits, "held_at", 5, lambda *given: given[2:4], stand_in=lambda *given: given[-1]
    )
    command = ["diagnose", "--peels", 1, "--restarts", 0, "--simulations", 0, *usual]
    assert bluefin(*command).exit_code == 130
    assert bluefin("run", "--mp", "zero", "--replicates", 1, *usual).exit_code == 0
    done = bluefin(*command)
    assert (len(profiled), len(set(profiled))) == (17, 16)
    assert "Mohn's rho" in done.stdout
    assert "Restart" not in done.stdout
    assert "Self-test" not in done.stdout

    out = usual[3]
    assert f"run: bluefin report {out}" in done.stdout
    rho = done.stdout.partition("Mohn's rho of spawning biomass: East ")[2].partition(",")[0]
    without = (out / "report.html").read_text(encoding="utf-8")
    assert bluefin("report", out).exit_code == 0
    assert (out / "report.html").read_text(encoding="utf-8").count(rho) > without.count(rho)


def test_mcmc_carries_on(usual, tmp_path, monkeypatch):
    def jitter(model, problem, settings, number):
        noise = np.random.default_rng(number).normal(0, 1e-3, (settings.samples, model.sizes["parameter"]))
        return Chain(samples=model["estimate"].values + noise, divergences=0, gradients=1)

    chains = watch(monkeypatch, conditioning, "run_chain", 2, lambda *given: given[-1], stand_in=jitter)
    (tmp_path / "mcmc.toml").write_text("uncertainty = { method = 'mcmc', chains = 2, draws = 2 }")
    command = ["condition", "--study", tmp_path / "mcmc.toml", *usual]
    assert bluefin(*command).exit_code == 130
    assert bluefin(*command).exit_code == 0
    assert chains == [0, 1, 1]
