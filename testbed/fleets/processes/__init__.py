"""The fleet in real time: one OS process for each daemon, on real sockets."""
