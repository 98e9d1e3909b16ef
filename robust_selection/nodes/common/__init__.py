"""What all nodes share: topics, timers, parameters and the life of a process."""
