"""Where the daemons of a run live: in virtual time, in local processes, or in containers."""
