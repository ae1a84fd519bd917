"""The paper's policy, and its Algorithm 3."""
