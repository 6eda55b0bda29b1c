"""The aacn command and the embedded stack."""
