"""The live view and the report: two pages that draw the same tape with the same code."""
