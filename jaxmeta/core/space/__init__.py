"""What the user searches: the box, and its flat view."""
