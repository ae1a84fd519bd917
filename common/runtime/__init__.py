"""The process around a core: its config, radio, log, metrics and health."""
