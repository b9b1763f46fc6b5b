"""The four tabs: Explore, Compare, Decide and Lessons."""
