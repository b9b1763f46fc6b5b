"""The sidebar: the model, the question, and the settings of the rule."""
