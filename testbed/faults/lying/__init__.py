"""A thief with one box's key. It hears every packet, and speaks beside that box's own daemon."""
