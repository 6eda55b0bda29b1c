"""What all makes of tracker share: the TCP port, the last fix, and the way from records to calls."""
