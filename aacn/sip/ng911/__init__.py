"""The XML documents of an NG9-1-1 call. Pure."""
