"""`mizumori demo`: the whole system on loopback, with simulated devices and real agents as child processes."""
