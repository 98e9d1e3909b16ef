"""Reading a recording and replaying it."""
