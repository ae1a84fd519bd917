"""The CAV: its state machine (`cav`), its daemon, and the protocol, policies and driving behind them."""

from common import aliases

aliases.serve(__name__)
