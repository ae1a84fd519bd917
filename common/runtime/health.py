"""Asking a running daemon whether it is well."""

import http.client
import json
from typing import Any

from common.sockets import Address

_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def ask(address: Address, timeout_s: float) -> tuple[bool, str]:
    """Whether it is well, and one line that says so or why not."""
    connection = http.client.HTTPConnection(
        _LOOPBACK_OF.get(address.host, address.host), address.port, timeout_s
    )
    try:
        connection.request("GET", "/health")
        answer = json.loads(connection.getresponse().read(4096))
        ailments, clock = answer["ailments"], _clock_words(answer)
        if ailments:
            return False, f"{answer['node']} is unwell: {'; '.join(ailments)}{clock}"
        majority = "a majority" if answer["majority_reachable"] else "no majority"
        hears = f"hears {answer['relays']} relays and {majority}"
        return True, f"{answer['node']} is well: {answer['state']}, {hears}{clock}"
    except OSError as error:
        return False, f"no daemon answers at {address}: {error.strerror or error}"
    except (http.client.HTTPException, ValueError, KeyError, TypeError):
        return False, f"what answers at {address} is not a uicp daemon"
    finally:
        connection.close()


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
