"""The Decide tab: choosing an action by sampling."""
