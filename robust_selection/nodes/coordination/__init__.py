"""The coordinator node's services, parameters, live inputs and display."""
