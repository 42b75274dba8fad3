"""What makes two units close, and which pairs are allowed."""
