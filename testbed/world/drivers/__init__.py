"""People at the wheel. SUMO drives them, and the product only sets their lights."""
