"""What runs beside an amplifier: the bridge, its outlets, and the check of a stream."""
