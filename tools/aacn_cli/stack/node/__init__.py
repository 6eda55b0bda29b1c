"""One machine's share of the replicated store: a Valkey and its Sentinel.

Replication and fail-over are Valkey's own. What is ours is the start: Valkey copies whatever its primary holds, even
nothing, so a node must find out what it is before its Valkey listens.
"""
