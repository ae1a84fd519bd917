"""Whether the box's clock is good enough to take part, and telling the log when that changes."""

from common.runtime import kernel_clock
from common.runtime.config import Config
from common.runtime.kernel_clock import ClockState
from common.runtime.log import Log
from common.runtime.vitals import Vitals


def flaw_of(clock: ClockState | None, bound_s: float) -> str | None:
    if clock is None:
        return "its clock's error is unknown"
    if not clock.synchronised:
        return "its clock is not synchronised"
    if clock.max_error_s > bound_s:
        return (
            f"its clock may be {clock.max_error_s * 1000:g} ms out, "
            f"and clock_error_s allows {bound_s * 1000:g} ms"
        )
    return None


class ClockGuard:
    def __init__(self, config: Config, vitals: Vitals, log: Log) -> None:
        self._bound_s, self._required = config.settings.clock_error_s, config.require_good_clock
        self._vitals, self._log = vitals, log
        self._may_warn = not config.testbed

    def check(self) -> None:
        """Brings `clock` and `clock_refusal` in the vitals up to date."""
        vitals = self._vitals
        vitals.clock = kernel_clock.read()
        flaw = flaw_of(vitals.clock, self._bound_s)
        if self._required:
            if (flaw is None) != (vitals.clock_refusal is None):
                # The end is a warning too, so that no log shows a beginning alone.
                detail = flaw or "its clock is within clock_error_s"
                self._log.say("warning", "clock", taking_part=flaw is None, detail=detail)
            vitals.clock_refusal = flaw
        elif flaw is not None and vitals.clock is not None and self._may_warn:
            self._may_warn = False
            detail = f"{flaw}, so crossings may overlap; require_good_clock = true would keep this box out"
            self._log.say("warning", "clock", taking_part=True, detail=detail)
