"""gRPC: channels and servers, and a client for each service that has an API."""

from aacn.rpc.channels import DEADLINE_S, answering, calling, open_channel, serve_grpc

__all__ = ["DEADLINE_S", "answering", "calling", "open_channel", "serve_grpc"]
