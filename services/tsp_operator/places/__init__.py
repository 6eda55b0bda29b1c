"""Where a crash is, in words and on a map. Only the console asks, and no call waits for an answer."""
