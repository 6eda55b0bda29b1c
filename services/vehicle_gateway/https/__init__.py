"""Calls over HTTP, for phones and makers' clouds: post a call, get its receipt, and ask how it went."""
