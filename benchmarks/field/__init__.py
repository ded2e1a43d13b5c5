"""What the agent's benchmark runs besides the agent: the devices, the peer, and the far end of the link."""
