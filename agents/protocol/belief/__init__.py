"""What a CAV makes of one box's word for another."""
