"""The panels beside the diagram: Node, This step, Weights and Estimate."""
