"""Asking a running daemon whether it is well."""

import http.client
import json
from typing import Any

from common.runtime.vitals import STUCK
from common.sockets import Address

_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def ask(address: Address, timeout_s: float, only_live: bool = False) -> tuple[bool, str]:
    """Whether it is well, or only whether its loop runs, and one line that says so or why not."""
    connection = http.client.HTTPConnection(
        _LOOPBACK_OF.get(address.host, address.host), address.port, timeout_s
    )
    try:
        connection.request("GET", "/health")
        answer = json.loads(connection.getresponse().read(65536))
        ailments, clock = answer["ailments"], _clock_words(answer)
        if only_live and STUCK not in ailments:  # not by `/live`, which released daemons lack
            return True, f"{answer['node']} lives"
        if ailments:
            return False, f"{answer['node']} is unwell: {'; '.join(ailments)}{clock}"
        return True, f"{answer['node']} is well: {_doing(answer)}{clock}"
    except OSError as error:
        return False, f"no daemon answers at {address}: {error.strerror or error}"
    except (http.client.HTTPException, ValueError, KeyError, TypeError, AttributeError):
        return False, f"what answers at {address} is not a uicp daemon"
    finally:
        connection.close()


def _doing(facts: dict[str, Any]) -> str:
    if (junctions := facts.get("junctions")) is not None:
        each = [f"at {id}: {_doing(there)}" for id, there in junctions.items()]
        return "; ".join(each) or "idle, at no junction"
    majority = "a majority" if facts["majority_reachable"] else "no majority"
    return f"{facts['state']}, hears {facts['relays']} relays and {majority}"


def _clock_words(answer: dict[str, Any]) -> str:
    if "clock_max_error_s" not in answer:  # a daemon of 1.0.0
        return ""
    if (error_s := answer["clock_max_error_s"]) is None:
        return "; clock error unknown"
    return (
        f"; clock within {error_s * 1000:g} ms"
        if answer["clock_synchronised"]
        else "; clock not synchronised"
    )
