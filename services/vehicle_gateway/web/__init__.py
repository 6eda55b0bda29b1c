"""What the ways in over HTTP share: the port, and the calls that outlive their requests."""
