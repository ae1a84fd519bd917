"""The life of a daemon in a process that has just been forked."""

import os
import signal
import sys
import traceback
from collections.abc import Callable
from typing import NoReturn

from agents import daemon as cav_daemon
from common.errors import InputError
from common.runtime.config import Setup
from common.runtime.daemon import FAILED
from rsu import daemon as rsu_daemon


def live(set_up: Callable[[], Setup]) -> NoReturn:
    """Never returns into the parent's code, whatever happens."""
    status = FAILED
    try:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        setup = set_up()
        status = (cav_daemon if setup.role == "cav" else rsu_daemon).run(setup)
    except InputError as error:
        print(f"uicp: {error}", file=sys.stderr, flush=True)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)
