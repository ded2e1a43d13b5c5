"""EPANET's .inp files, as far as a gravity network at its starting time goes."""
