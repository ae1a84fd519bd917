"""The errors that say whose fault it is."""

from typing import Literal


class InputError(Exception):
    """The user's input cannot be used. The text names the file, the place and the cause."""


POLICY_FAULT = "policy"
"""The cause under which a daemon counts what a user's policy does wrong."""
READING_CAUSES = ("frozen_reading", "future_reading", "jumped_reading", "stale_reading")
"""Why a core does not believe its own sensors."""
DROP_CAUSES = (
    "absurd", "backlog", "certificate", "clock", "expired", "future", "impostor", "invalid", "junction",
    "lie", "malformed", "oversized", POLICY_FAULT, "port", "priority", "rate", "replay", "revoked", "role",
    "signature", "site", "stale", "unknown", "unsendable", "version", "witness", *READING_CAUSES,
)  # fmt: skip
"""Every cause of a `Refused`."""


class Refused(Exception):
    """A peer's message is bad. It is counted under `cause` and dropped."""

    def __init__(self, cause: str, detail: str = "") -> None:
        super().__init__(f"{cause}: {detail}" if detail else cause)
        self.cause, self.detail = cause, detail


LieKind = Literal["impostor", "priority", "role", "ticket", "walk", "witnesses"]


class Lie(Refused):
    """A signed message that no honest daemon would have sent, whatever went wrong on the way."""

    def __init__(self, liar: str, kind: LieKind, detail: str, cause: str = "lie") -> None:
        super().__init__(cause, detail)
        self.liar, self.kind = liar, kind
