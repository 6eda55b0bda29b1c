"""The secrets of a deployed stack: two certificate authorities, what they issue, and passwords."""
