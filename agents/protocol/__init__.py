"""How CAVs come to a schedule: election, collection, the exchange, rounds and their timers."""
