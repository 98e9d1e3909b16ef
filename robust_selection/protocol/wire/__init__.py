"""What travels between the nodes: records, packets and their topics."""
