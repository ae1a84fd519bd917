"""The default policy, and its search for an order of passage."""
