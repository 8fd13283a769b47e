"""Trying guessed columns on the first orders, so that only those are proposed which give a sound import."""

import shlex
from collections.abc import Callable, Mapping
from dataclasses import replace

from instances.errors import InputError
from instances.importing.options import ImportOptions
from instances.importing.suggestions import MissingColumns, Unsettled

TRIAL_ROWS = 1000
MOST_TRIALS = 40
MOST_BAD_ROWS = 0.2  # of those tried


def proposal(error: MissingColumns, options: ImportOptions, is_sound: Callable[[ImportOptions], bool]) -> str:
    """A further line for the error's message, with options to paste; or nothing."""
    trials_left = MOST_TRIALS

    def settle(question: Unsettled, before: ImportOptions) -> Mapping[str, str] | None:
        """The columns of the first sound import. An answer may lead to a further question."""
        nonlocal trials_left
        for answer in question.answers:
            changes = {**answer, "columns": {**before.columns, **answer.get("columns", {})}}
            try:
                trial = replace(before, **changes)
                if trial == before or not trials_left:
                    continue
                trials_left -= 1
                if is_sound(trial):
                    return trial.columns
            except Unsettled as further:
                if not _has_bad_rows(further) and (columns := settle(further, trial)):
                    return columns
            except InputError:
                continue
        # The times have been read by now, and hold whatever the orders' ends are.
        guessed = before.columns.keys() - options.columns.keys()
        if isinstance(question, MissingColumns) and "time" in guessed and guessed <= {"time", "date"}:
            return before.columns
        return None

    columns = settle(error, _for_trials(options)) or {}
    words = [f"{role}={header}" for role, header in columns.items() if options.columns.get(role) != header]
    flags = " ".join(f"--column {shlex.quote(word)}" for word in words)
    return f"\ntried on the first rows, the likeliest are: {flags}" if flags else ""


def _for_trials(options: ImportOptions) -> ImportOptions:
    """Without what might leave none of the first orders."""
    return replace(
        options,
        trial_rows=TRIAL_ROWS,
        skip_bad_rows=True,
        skip_same_hub=False,
        where=(),
        dates=None,
        within=None,
        hours=None,
        conditions=None,
        test_days=0,
        resample=None,
    )


def _has_bad_rows(question: Unsettled) -> bool:
    if not isinstance(question, MissingColumns):
        return False
    return len(question.table.faults) > MOST_BAD_ROWS * len(question.table)
