"""The agent node's ties to its robot: objective, pose and goal."""
