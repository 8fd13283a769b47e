"""microhub doctor"""

from dataclasses import asdict

import typer

from decomp.tools.cli.shared import AsJson, all_ranks, print_json


def doctor(as_json: AsJson = False) -> None:
    """Check MPI, the launcher, solvers, licence and cores, and say what to fix."""
    from decomp.tools.cli import display
    from decomp.tools.cluster.doctor import PROBLEM, examine

    with all_ranks() as team:
        findings = examine(team)
        problems = sum(finding.verdict == PROBLEM for finding in findings)
        if team.is_root and as_json:
            print_json({"problems": problems, "ranks": team.size, "findings": list(map(asdict, findings))})
        elif team.is_root:
            rows = [(finding.topic, finding.verdict, finding.found) for finding in findings]
            fixes = [f"{finding.topic}: {finding.fix}" for finding in findings if finding.fix]
            display.show(display.table(("topic", "verdict", "found"), rows), "", *fixes)
            print(f"{problems} problem(s) to fix" if problems else "ready to run", flush=True)
    raise typer.Exit(1 if problems else 0)


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: srun --mpi=pmi2 -n 2 microhub doctor")(doctor)
