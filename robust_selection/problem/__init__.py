"""Actions, objectives, matroids and the occupancy grid."""
