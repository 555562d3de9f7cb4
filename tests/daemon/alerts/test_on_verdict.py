"""The command on a verdict, as a real process."""

import json
import sys

import pytest
from pydantic import ValidationError

from support.alerting import until
from support.receiver import Receiver
from waldwatch.config.alerts import OnVerdictConfig

RECORD = """
import json, os, sys
run = [sys.argv[1:], os.environ["WALDWATCH_VERDICT"], json.load(sys.stdin)]
with open("runs", "a") as file:
    file.write(json.dumps(run) + "\\n")
"""


def python(code, *arguments):
    return [sys.executable, "-S", "-c", code, *arguments]


def runs(site):
    path = site.folder / "runs"
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


async def test_it_gets_the_verdict_in_arguments_environment_and_input_without_a_shell(site):
    command = python(RECORD, "{test}", "{failures} in {exposure}", '{"on":false}', "$HOME; {x}")
    async with site.telling(command=command):
        site.reject("lot-1")
        ((arguments, verdict, event),) = await until(lambda: runs(site))
    assert arguments == ["lot-1", "2 in 200.0", '{"on":false}', "$HOME; {x}"]
    assert (verdict, event["type"], event["test"]) == ("reject", "reject", "lot-1")


async def test_it_runs_for_the_chosen_verdicts_and_tests_only(site):
    choice = {"verdicts": ["reject"], "tests": ["lot-2", "lot-3"]}
    async with site.telling(command=python(RECORD, "{test}"), **choice):
        site.reject("lot-1")
        site.accept("lot-2")
        site.reject("lot-3")
        assert [run[0] for run in await until(lambda: runs(site))] == [["lot-3"]]


async def test_it_runs_after_a_restart_if_it_had_not_and_not_again_if_it_had(site):
    command = python(RECORD, "{test}")
    site.alerts(command=command)
    site.reject("lot-1")
    async with site.telling(command=command):
        await until(lambda: site.outbox.position("on_verdict").event == site.outbox.newest)
    async with site.telling(command=command):
        site.accept("lot-2")
        await until(lambda: len(runs(site)) > 1)
    assert [run[0] for run in runs(site)] == [["lot-1"], ["lot-2"]]


async def test_a_command_that_returns_to_the_configuration_ignores_old_verdicts(site):
    command = python(RECORD, "{test}")
    site.alerts(command=command)
    site.alerts()
    site.reject("lot-1")
    async with site.telling(command=command):
        site.accept("lot-2")
        assert [run[0] for run in await until(lambda: runs(site))] == [["lot-2"]]


async def test_a_relative_program_lies_beside_the_configuration(site):
    script = site.folder / "off"
    script.write_text(f"#!{sys.executable} -S\n{RECORD}")
    script.chmod(0o755)
    async with site.telling(command=["./off", "now"]):
        site.accept("lot-1")
        assert (await until(lambda: runs(site)))[0][0] == ["now"]


@pytest.mark.parametrize(
    ("settings", "why"),
    [
        ({"command": python("import sys; print(sys.argv); sys.exit(3)", "s3cret")}, "status 3"),
        ({"command": python("import time; time.sleep(600)"), "timeout": "50ms"}, "(timeout)"),
        ({"command": ["./missing", "s3cret"]}, "cannot be started (No such file or directory)"),
    ],
)
async def test_a_failure_is_told_and_does_not_hold_up_the_next_verdict(
    site, settings, why, caplog, capfd
):
    with Receiver() as phone:
        async with site.telling({"url": phone.url, "tests": ["lot-2"]}, **settings):
            site.reject("lot-1")
            site.accept("lot-2")
            (alert,) = await until(lambda: phone.find("FAILED"))
    assert alert["title"] == "lot-2: the command on the verdict FAILED"
    assert why in alert["message"]
    assert caplog.text.count(why) == 2
    assert "s3cret" not in caplog.text + alert["message"] + "".join(capfd.readouterr())


@pytest.mark.parametrize("command", ["bench-off --now", [], [" "], ["off", "a\0b"]])
def test_a_command_that_cannot_run_is_refused(command):
    with pytest.raises(ValidationError, match="command"):
        OnVerdictConfig(command=command)


def test_a_misspelt_placeholder_and_an_endless_timeout_are_refused():
    with pytest.raises(ValidationError, match=r'did you mean "\{verdict\}"'):
        OnVerdictConfig(command=["off", "--why={verdikt}"])
    with pytest.raises(ValidationError, match="at most"):
        OnVerdictConfig(command=["off"], timeout="30d")
    assert OnVerdictConfig(command=["awk", "{print}"]).command == ("awk", "{print}")
