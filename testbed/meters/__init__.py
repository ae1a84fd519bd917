"""Measuring traffic. Meters read only SUMO, so signals and policies are measured alike."""
