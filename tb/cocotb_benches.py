"""The cocotb test module: one test for each bench and scenario that the job names."""

from typing import Any

import cocotb

from cpmodem.model.design import Design

from .driver import Driver
from .simulator import current_job

JOB = current_job()
DESIGN = Design(**JOB["design"])


def _define(bench: str, scenario: str) -> Any:
    @cocotb.test(name=f"{bench}/{scenario}")
    async def check(top: Any) -> None:
        await Driver(top, DESIGN, JOB["lanes"], bench, scenario, JOB["seed"]).run(JOB["latencies"][bench])

    return check


globals().update({f"{bench}_{scenario}": _define(bench, scenario) for bench, scenario in JOB["tests"]})
