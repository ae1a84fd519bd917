"""An RSU's part in serving drivers: watching the lanes, holding the greens, and standing in as leader."""
