"""Waits on a run of the engine: answers its questions, and passes on its log and its progress."""

import logging
import sys
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from tqdm import tqdm

from rebalancerd import _native
from rebalancerd._day import Day, Policy, symbols_and_weights
from rebalancerd._native import InputError

LOG = logging.getLogger("rebalancerd")
# Python takes Ctrl-C only between two waits.
WAIT_SECONDS = 0.05


class Conversation:
    def __init__(
        self, run: _native.Run, policies: Mapping[str, Policy], reword: Callable[[str], str], is_live: bool
    ) -> None:
        """`reword` puts the names of the user's tables in place of those of their temporary files."""
        self.run = run
        self.policies = policies
        self.reword = reword
        self.is_live = is_live

    def carry_on(self, progress: bool | None) -> list[Path]:
        """Returns when the run has ended. After an exception, the run has ended too."""
        if progress is None:
            progress = sys.stderr.isatty() or "ipykernel" in sys.modules
        try:
            with tqdm(unit=" days", delay=1, leave=False, disable=not progress) as bar:
                while not self.run.has_ended():
                    if fields := self.run.next_question(WAIT_SECONDS):
                        self.answer(fields)
                    self.pass_on_log()
                    if progress:
                        days_done, bar.total = self.run.progress()
                        bar.update(days_done - bar.n)
        finally:
            self.run.stop()
            while not self.run.has_ended():
                self.run.next_question(WAIT_SECONDS)
            self.pass_on_log()
        try:
            return self.run.finish()
        except InputError as error:
            raise InputError(self.reword(str(error))) from None

    def answer(self, fields: dict[str, Any]) -> None:
        portfolio, day = fields["portfolio"], Day(fields)
        date = f"{day.date:%F}"
        try:
            weights = self.policies[portfolio](day)
            if weights is None:
                self.run.answer_hold()
            else:
                self.run.answer_weights(*symbols_and_weights(weights))
        except Exception as error:
            if not self.is_live:
                # The exception keeps its type, and its message gets the date.
                place = f"in the policy of {portfolio}, on {date}"
                if len(error.args) == 1 and isinstance(error.args[0], str) and str(error) == error.args[0]:
                    error.args = (f"{error} ({place})",)
                else:
                    error.add_note(place)
                raise
            LOG.exception("the policy of %s failed on %s", portfolio, date)
            cause = traceback.format_exception_only(error)[0].strip()
            self.run.answer_failure(f"the function raised {cause}".encode(errors="replace").decode())

    def pass_on_log(self) -> None:
        for level, line in _native.take_log():
            LOG.log(level, "%s", self.reword(line))
