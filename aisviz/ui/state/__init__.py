"""What one explorer shows, and its stored forms: presets, links and saved runs."""
