"""The rules about calls that more than one service needs. Pure."""
