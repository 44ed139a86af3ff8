"""Training the referee: a simulator, the decoder's own features, and a small recurrent network."""
