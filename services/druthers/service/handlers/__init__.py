"""One method for each RPC, named after it in snake case. Each reads as: validate, one store step, reply.

Work that grows with the data goes through `call.offload`, which keeps it off the event loop.
"""
