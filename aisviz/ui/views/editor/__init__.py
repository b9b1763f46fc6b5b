"""The editor: a canvas of nodes and arcs, and an inspector for the selected node."""
