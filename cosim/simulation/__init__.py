"""One run: the SimPy processes of the cars and the channel, and what is recorded of them."""
