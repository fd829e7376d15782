import re
import shutil
import sys
from pathlib import Path

import pytest

from tests.support.clients import Command

EXAMPLES = Path(__file__).parents[2] / "clients" / "examples"


def run(service, program, name, *arguments):
    with Command(EXAMPLES / name, *arguments, program=[program], env={"ICTUS_URL": service.url}) as example:
        assert example.finish() == 0, example.output
    return example.output


def test_python_examples_raise_an_alert_and_hear_of_one(service):
    assert "detected 1 of 1" in run(service, sys.executable, "stream.py")
    first = service.alerts(kind="seizure")[0]
    assert (
        run(service, sys.executable, "subscribe.py", 1)
        == f"seizure on {first['stream']!r} at {first['alarm_s']:.2f} s\n"
    )


@pytest.mark.skipif(not shutil.which("node"), reason="Node.js is not installed")
def test_javascript_example_raises_an_alert_with_no_library(service):
    alarm_s = float(re.fullmatch(r"seizure alert at (\S+) s\n", run(service, "node", "stream.mjs"))[1])
    assert 35 < alarm_s < 50
