"""What keeps one valid key from filling an RSU's ledger, or taking all of the junction's time."""
