"""The CAV: election, collection, scheduling policies and driving."""
