"""How imperfect the street is: vehicles, sensors, people and the radio."""
