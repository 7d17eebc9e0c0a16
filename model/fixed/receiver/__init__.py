"""The bit-accurate model of the receiver core. A stage is a state and a function that takes it one step on."""
