"""What stands in for the street."""
