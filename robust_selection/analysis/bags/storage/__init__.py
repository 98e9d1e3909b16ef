"""Reading the files of a rosbag2 recording, without ever writing to them or beside them."""
