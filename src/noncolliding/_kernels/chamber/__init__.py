"""The region in which particles live: its margins, and ways back into it."""
