"""Who crosses when: the interface that a policy fills in, and each policy with its own helpers."""
