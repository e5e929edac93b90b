"""One method for each RPC, named after it in snake case. Each reads as: validate, one store step, reply."""
