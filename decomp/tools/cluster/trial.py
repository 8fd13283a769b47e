"""Launching `doctor` as a job would launch a solve."""

import json
import os
import signal
import subprocess
from contextlib import suppress
from typing import Any

from decomp.parallel import library
from decomp.parallel.launcher import MICROHUB, find_mpiexec, fresh_environment
from decomp.parallel.resources import usable_cores
from decomp.tools.cluster.slurm import Site

TRIAL_SECONDS = 300  # a launch that hangs ends itself much sooner; this leaves time to compile

_AS_A_JOB = 'source "$MICROHUB_JOBS/job.sh" && echo "${LAUNCHER[*]}" && launch "$SLURM_NTASKS" "$@"'


class FailedLaunch(Exception):
    """The message names the launcher, and has what it said."""


def launched_report(site: Site, words: list[str]) -> tuple[str, dict[str, Any]] | None:
    """The launcher and what `microhub WORDS` printed under it, or None if there is none to try. Inside an
    allocation that is the batch scripts' launcher on all its ranks, and elsewhere mpiexec."""
    environment, mpiexec, in_job = fresh_environment(), find_mpiexec(), "SLURM_JOB_ID" in os.environ
    if in_job:
        command, launcher = ["bash", "-c", _AS_A_JOB, "microhub"], str(site.settings)
        # A shell from `srun --pty` is a step that holds the cores.
        environment |= {"MICROHUB_JOBS": str(site.script("job.sh").parent), "SLURM_OVERLAP": "1"}
    elif mpiexec is not None and library.name():
        command, launcher = [mpiexec, "-n", str(min(2, len(usable_cores()))), *MICROHUB], mpiexec
    else:
        return None
    lines, errors = _output([*command, *words], environment)
    reports = [json.loads(line) for line in lines if line.startswith('{"problems"') and line.count("}{") == 0]
    if len(reports) == 1:
        return lines[0] if in_job else launcher, reports[0]
    if any('"problems"' in line for line in lines):
        raise FailedLaunch(f"{launcher}: it starts separate copies")
    said = [line for line in errors if line.startswith("microhub: launch")] or errors or ["no message"]
    raise FailedLaunch(f"{launcher}: {said[0].removeprefix('microhub: launch: ')}")


def _output(command: list[str], environment: dict[str, str]) -> tuple[list[str], list[str]]:
    """The lines with words, of standard output and of standard error."""
    pipes: dict[str, Any] = {
        "stdin": subprocess.DEVNULL,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
    }
    try:
        process = subprocess.Popen(
            command, env=environment, text=True, errors="replace", process_group=0, **pipes
        )
    except OSError as error:
        return [], [error.strerror or str(error)]
    with process:
        try:
            out, errors = process.communicate(timeout=TRIAL_SECONDS)
        except subprocess.TimeoutExpired:
            return [], [f"no answer in {TRIAL_SECONDS} s"]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)
    return out.splitlines(), [line for line in errors.splitlines() if line.strip("-=* ")]
