"""Vehicles that dial in: NG-eCall (RFC 8147), NG-ACN (RFC 8148) and plain SIP calls."""
