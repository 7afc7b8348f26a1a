"""From bytes to samples. The names exported here are all that a driver in another package needs."""
