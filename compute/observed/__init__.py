"""The observations of a batch of windows: levels, radiation, tower shadow, and the state from earlier days."""
