"""What goes over the radio: messages, their codec, admission, the outbox and proposals."""
