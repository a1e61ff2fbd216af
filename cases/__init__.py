"""The immutable `Case`, its file readers, and the processes that draw its days."""
