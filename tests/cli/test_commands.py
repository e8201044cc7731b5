"""The command line's contract: a light start, exit codes and Ctrl-C."""

import signal
import time

import pytest


def test_help_loads_no_numerical_library(python):
    script = "import sys, gsa.cli.commands; sys.exit('numpy' in sys.modules)"
    process = python("-c", script)
    process.communicate()
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["data", "absent.csv"], "No such file"),
        (["data", "returns.csv", "--column", "aset"], "Did you mean 'asset'"),
        (["data", "returns.csv", "--start", "soon"], "--start"),
        (["loglik", "returns.csv", "--theta=0,1.2,0.1"], "phi = 1.2 is outside its support"),
        (["loglik", "returns.csv", "--theta=0,0.9"], "3 parameters"),
        (["loglik", "returns.csv", "--theta=a,b"], "--theta"),
        (["fit", "returns.csv", "--out", "returns.csv/out"], "Can't write"),
        (["fit", "returns.csv", "--priors", "absent.yaml"], "priors"),
        (["fit", "returns.csv", "--model", "absent.py:Model"], "no model file"),
        (["var", "returns.csv", "--weights", "0.5,0.5"], "2 weights for 1 assets"),
        (["simulate", "--length", 10**9], "length"),
    ],
)
def test_bad_input_exits_2(arguments, message, run):
    assert message in run(*arguments, code=2)


def test_a_ctrl_c_that_lands_in_a_finaliser_is_not_lost(run, python, tmp_path):
    (tmp_path / "model.py").write_text(
        "import signal, time, weakref\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "weakref.finalize(set(), signal.raise_signal, signal.SIGINT)\n"
        "for _ in range(500): time.sleep(0.01)\n"
    )
    process = python("-m", "gsa", "fit", "returns.csv", "--model", "model.py:M", cwd=tmp_path)
    assert "Interrupted" in process.communicate()[0]
    assert process.returncode == 130


def test_ctrl_c_then_resume(run, python, tmp_path):
    arguments = ["fit", "returns.csv", "--method", "pmh", "--budget", 1500, "--json"]
    script = "import gsa.fitting.checkpoint as t, gsa.cli; t.CHECKPOINT_SECONDS = 0; "
    script += "gsa.cli.main()"
    # A shell starts its background jobs with Ctrl-C ignored.
    script = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler); {script}"
    process = python("-c", script, *arguments, "--out", "out", cwd=tmp_path)
    while not (tmp_path / "out" / "checkpoint.npz").exists() and process.poll() is None:
        time.sleep(0.02)
    process.send_signal(signal.SIGINT)
    output = process.communicate()[0]
    assert process.returncode == 130, output
    assert "resume" in output
    assert "Traceback" not in output
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["checkpoint.npz"]
    assert run(*arguments, "--out", "out")["mean"] == run(*arguments)["mean"]
