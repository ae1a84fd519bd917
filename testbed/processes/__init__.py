"""The fleet in real time: one OS process for each daemon, on real sockets."""

from testbed.processes.fleet import ProcessFleet

__all__ = ["ProcessFleet"]
