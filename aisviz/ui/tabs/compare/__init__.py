"""The Compare tab: rules side by side, and a sweep of the settings."""
