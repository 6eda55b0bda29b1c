"""The calling side of SIP (RFC 3261), as far as an emergency call needs it.

No kept library fits: sipmessage cannot parse a service URN, and the full stacks bring their own event loop or C code.
"""
